package dev.accrue.cli.files;

import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.io.Resources;
import dev.accrue.settings.InvalidInputException;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.IntBuffer;
import java.nio.LongBuffer;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Properties;
import java.util.function.Function;
import java.util.regex.Pattern;
import java.util.zip.InflaterInputStream;
import java.util.zip.ZipException;
import org.apache.commons.codec.digest.MurmurHash2;
import org.msgpack.core.MessagePack;
import org.msgpack.core.MessageUnpacker;
import org.msgpack.value.Value;

/** spaCy's .spacy files: zlib around MessagePack, with each token as the id of its string. */
final class SpacyDocBin implements FileFormat {
    private static final Pattern ZLIB = Pattern.compile("78(01|5e|9c|da).*");
    private static final int HASH_SEED = 1;

    @Override
    public boolean recognises(Source source) throws IOException {
        if (!ZLIB.matcher(source.magic()).matches()) {
            return false;
        }
        try (InputStream in = open(source)) {
            return new String(in.readNBytes(32), StandardCharsets.ISO_8859_1).contains("version");
        } catch (ZipException | EOFException other) {
            return false;
        }
    }

    private static InputStream open(Source source) throws IOException {
        return new InflaterInputStream(Source.unpacked(source.path()).openBufferedStream());
    }

    @Override
    public void read(Source source) throws IOException {
        RowMapper mapper = new RowMapper(source.layout(), source.sink());
        try (InputStream in = open(source);
                MessageUnpacker unpacker = MessagePack.newDefaultUnpacker(in.readAllBytes())) {
            // All of it was inflated first, and so has passed zlib's checksum.
            Map<String, Value> parts = new HashMap<>();
            unpacker.unpackValue().asMapValue().map().forEach((name, part) -> parts.put(name.toString(), part));
            read(name -> Objects.requireNonNull(parts.get(name)), mapper, source.sink());
        } catch (InvalidInputException refused) {
            throw refused;
        } catch (ZipException | EOFException | RuntimeException damaged) {
            throw new InvalidInputException("It is a spaCy DocBin that is cut off or damaged. Save it again.", damaged);
        }
        mapper.finish("a spaCy DocBin");
    }

    private static void read(Function<String, Value> part, RowMapper mapper, RowSink sink) throws IOException {
        Map<Long, String> words = words(part.apply("strings"));
        // tokens: [token, attribute], and the first attribute is the word
        int width = part.apply("attrs").asArrayValue().size();
        LongBuffer tokens = bytes(part.apply("tokens")).asLongBuffer();
        IntBuffer lengths = bytes(part.apply("lengths")).asIntBuffer();
        ByteBuffer spaces = bytes(part.apply("spaces"));
        for (int doc = 0, token = 0; doc < lengths.limit(); doc++) {
            StringBuilder text = new StringBuilder();
            boolean known = true;
            for (int end = token + lengths.get(doc); token < end; token++) {
                String word = words.get(tokens.get(token * width));
                known &= word != null;
                text.append(word).append(spaces.get(token) == 0 ? "" : " ");
            }
            ObjectNode fields = Item.newFields().put("text", text.toString());
            fields.set(
                    "cats",
                    JsonTrees.MAPPER.readTree(
                            part.apply("cats").asArrayValue().get(doc).toJson()));
            if (known) {
                mapper.add(Item.of("doc " + (doc + 1), fields));
            } else {
                sink.bad(
                        "doc " + (doc + 1),
                        "One of its tokens is not among the file's strings. Save it as JSON Lines.");
            }
        }
    }

    private static ByteBuffer bytes(Value value) {
        return ByteBuffer.wrap(value.asRawValue().asByteArray()).order(ByteOrder.LITTLE_ENDIAN);
    }

    /** A string's id is its hash, unless it is one of spaCy's symbols, as "number" and "agent" are. */
    private static Map<Long, String> words(Value strings) throws IOException {
        Properties symbols = new Properties();
        try (InputStream in = Resources.getResource(SpacyDocBin.class, "spacy-symbols.properties")
                .openStream()) {
            symbols.load(in);
        }
        Map<Long, String> words = new HashMap<>();
        for (Value string : strings.asArrayValue()) {
            byte[] utf8 = string.asRawValue().asByteArray();
            String word = new String(utf8, StandardCharsets.UTF_8);
            words.put(MurmurHash2.hash64(utf8, utf8.length, HASH_SEED), word);
            if (symbols.containsKey(word)) {
                words.put(Long.valueOf(symbols.getProperty(word)), word);
            }
        }
        return words;
    }
}
