package dev.accrue.cli.files;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.StreamReadConstraints;
import com.fasterxml.jackson.databind.json.JsonMapper;
import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.StandardOpenOption;
import java.util.function.ObjIntConsumer;

/** Records in a temporary file, which is gone once this is closed. Add them all before the first {@link #forEach}. */
final class Spool<T> implements AutoCloseable {
    private static final JsonMapper MAPPER = JsonMapper.builder(JsonFactory.builder()
                    .streamReadConstraints(StreamReadConstraints.builder()
                            .maxStringLength(Integer.MAX_VALUE)
                            .build())
                    .build())
            .build();

    private final Class<T> type;
    private final FileChannel file;
    private final DataOutputStream writer;
    private int size;

    Spool(Class<T> type) {
        this.type = type;
        try {
            file = FileChannel.open(
                    Files.createTempFile("accrue", ".samples"),
                    StandardOpenOption.READ,
                    StandardOpenOption.WRITE,
                    StandardOpenOption.DELETE_ON_CLOSE);
        } catch (IOException unwritable) {
            throw new UncheckedIOException(unwritable);
        }
        writer = new DataOutputStream(new BufferedOutputStream(Channels.newOutputStream(file)));
    }

    void add(T record) {
        try {
            byte[] bytes = MAPPER.writeValueAsBytes(record);
            writer.writeInt(bytes.length);
            writer.write(bytes);
        } catch (IOException unwritable) {
            throw new UncheckedIOException(unwritable);
        }
        size++;
    }

    int size() {
        return size;
    }

    /** Each record with its number from 0. */
    void forEach(ObjIntConsumer<T> reader) {
        try {
            writer.flush();
            DataInputStream in =
                    new DataInputStream(new BufferedInputStream(Channels.newInputStream(file.position(0))));
            for (int index = 0; index < size; index++) {
                reader.accept(MAPPER.readValue(in.readNBytes(in.readInt()), type), index);
            }
        } catch (IOException unreadable) {
            throw new UncheckedIOException(unreadable);
        }
    }

    @Override
    public void close() {
        try {
            file.close();
        } catch (IOException unwritable) {
            throw new UncheckedIOException(unwritable);
        }
    }
}
