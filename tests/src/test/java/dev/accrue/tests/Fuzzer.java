package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.base.Throwables;
import com.google.common.collect.Iterators;
import com.google.common.collect.Maps;
import com.google.common.primitives.Bytes;
import dev.accrue.events.BadEventException;
import dev.accrue.formats.Safetensors;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import java.util.function.Function;
import java.util.stream.Stream;
import org.assertj.core.api.ThrowingConsumer;

/** Mutates an input at random, after which its parser must give a result or a clear refusal, and nothing else. */
final class Fuzzer {
    private static final String HEADER = "accrue.header";
    private static final List<String> ODD_VALUES = List.of(
            "0",
            "-1",
            "3",
            "2147483647",
            "99999999999",
            "0.5",
            "1e308",
            "null",
            "true",
            "\"\"",
            "\"(\"",
            "[]",
            "[-1]",
            "{}");

    private Fuzzer() {}

    /** Changes, repeats or cuts off some bytes. */
    static void ofBytes(byte[] whole, int trials, ThrowingConsumer<byte[]> parser) {
        survives(whole, trials, parser, random -> {
            byte[] bytes = whole.clone();
            for (int changes = 1 + random.nextInt(3); changes > 0; changes--) {
                bytes[random.nextInt(bytes.length)] =
                        random.nextBoolean() ? (byte) random.nextInt() : whole[random.nextInt(whole.length)];
            }
            return random.nextInt(4) == 0 ? Arrays.copyOf(bytes, random.nextInt(bytes.length)) : bytes;
        });
    }

    /** Gives one field an odd value, or removes it. */
    static void ofJson(byte[] whole, int trials, ThrowingConsumer<byte[]> parser) {
        survives(whole, trials, parser, random -> {
            try {
                JsonNode root = Run.JSON.readTree(whole);
                ObjectNode node = (ObjectNode) (root.isArray() ? root.get(random.nextInt(root.size())) : root);
                String field = anyField(node, random);
                while (node.get(field) instanceof ObjectNode inner && !inner.isEmpty() && random.nextBoolean()) {
                    node = inner;
                    field = anyField(node, random);
                }
                int choice = random.nextInt(ODD_VALUES.size() + 1);
                if (choice == ODD_VALUES.size()) {
                    node.remove(field);
                } else {
                    node.set(field, Run.JSON.readTree(ODD_VALUES.get(choice)));
                }
                return Run.JSON.writeValueAsBytes(root);
            } catch (IOException notJson) {
                throw new UncheckedIOException(notJson);
            }
        });
    }

    /** One of Accrue's stored formats. Most of its bytes are weights, so this damages each other part in turn. */
    static void ofStored(byte[] whole, int trials, ThrowingConsumer<byte[]> parser) {
        int start = Long.BYTES
                + ByteBuffer.wrap(whole).order(ByteOrder.LITTLE_ENDIAN).getInt();
        byte[] data = Arrays.copyOfRange(whole, start, whole.length);
        ofBytes(Arrays.copyOf(whole, start), trials, index -> parser.accept(Bytes.concat(index, data)));

        Safetensors file = Safetensors.read(ByteBuffer.wrap(whole), "The original");
        ofJson(file.metadata().get(HEADER).getBytes(StandardCharsets.UTF_8), trials, header -> {
            Map<String, String> metadata = new TreeMap<>(file.metadata());
            metadata.put(HEADER, new String(header, StandardCharsets.UTF_8));
            parser.accept(new Safetensors(file.tensors(), metadata).toBytes());
        });
        Maps.filterValues(file.tensors().blobs(), blob -> !blob.isEmpty())
                .forEach((name, blob) -> ofBytes(
                        blob.toByteArray(),
                        trials,
                        bytes -> parser.accept(
                                new Safetensors(file.tensors().withBlob(name, bytes), file.metadata()).toBytes())));
    }

    private static String anyField(JsonNode node, Random random) {
        return Iterators.get(node.fieldNames(), random.nextInt(node.size()));
    }

    private static void survives(
            byte[] whole, int trials, ThrowingConsumer<byte[]> parser, Function<Random, byte[]> damage) {
        parser.accept(whole);
        Random random = new Random(whole.length);
        Map<String, String> crashes = new TreeMap<>();
        for (int trial = 0; trial < trials; trial++) {
            byte[] damaged = damage.apply(random);
            Throwable thrown = catchThrowable(() -> parser.accept(damaged));
            if (thrown != null && !(thrown instanceof InvalidInputException || thrown instanceof BadEventException)) {
                crashes.putIfAbsent(
                        Stream.of(Throwables.getRootCause(thrown).getStackTrace())
                                .map(StackTraceElement::toString)
                                .filter(call -> call.startsWith("dev.accrue"))
                                .findFirst()
                                .orElse(""),
                        "trial %d: %.200s%n".formatted(trial, thrown));
            }
        }
        assertThat(crashes).isEmpty();
    }
}
