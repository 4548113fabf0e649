package dev.accrue.cli.files;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.base.Throwables;
import com.google.common.io.ByteSource;
import com.google.common.io.MoreFiles;
import dev.accrue.settings.InvalidInputException;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.List;
import java.util.Objects;
import org.apache.parquet.example.data.Group;
import org.apache.parquet.example.data.simple.convert.GroupRecordConverter;
import org.apache.parquet.format.FileMetaData;
import org.apache.parquet.format.KeyValue;
import org.apache.parquet.format.RowGroup;
import org.apache.parquet.format.Util;
import org.apache.parquet.io.ColumnIOFactory;
import org.apache.parquet.io.RecordReader;
import org.apache.parquet.schema.MessageType;

/**
 * Parquet, decoded by Apache's library. Its file reader needs Hadoop's classes, which would also make Flink load its
 * Hadoop file systems, so {@link ParquetPages} finds the pages.
 */
final class ParquetFile implements FileFormat {
    private static final String MAGIC = "50415231";
    private static final int TAIL = 8;

    @Override
    public boolean recognises(Source source) throws IOException {
        return source.magic().equals(MAGIC);
    }

    @Override
    public void read(Source source) throws IOException {
        RowMapper mapper = new RowMapper(source.layout(), source.sink());
        ByteSource file = MoreFiles.asByteSource(source.path());
        try {
            FileMetaData footer = footer(file);
            MessageType schema = ParquetValues.schema(footer.getSchema());
            JsonNode features = features(footer);
            long number = 0;
            for (RowGroup group : footer.getRow_groups()) {
                if (group.getNum_rows() == 0) {
                    continue;
                }
                RecordReader<Group> rows = new ColumnIOFactory(footer.getCreated_by())
                        .getColumnIO(schema)
                        .getRecordReader(new ParquetPages(file, group), new GroupRecordConverter(schema));
                for (long row = 0; row < group.getNum_rows(); row++) {
                    ObjectNode fields = ParquetValues.fields(rows.read());
                    features.forEachEntry((name, feature) -> fields.replace(name, named(fields.path(name), feature)));
                    mapper.add(Item.of("row " + ++number, fields));
                }
            }
        } catch (IOException | RuntimeException damaged) {
            // The library meets a damaged part with whichever exception comes first.
            Throwables.throwIfInstanceOf(damaged, InvalidInputException.class);
            throw new InvalidInputException("It is a Parquet file that is cut off or damaged. Copy it again.", damaged);
        }
        mapper.finish("Parquet");
    }

    private static FileMetaData footer(ByteSource file) throws IOException {
        long end = file.size() - TAIL;
        int length = ByteBuffer.wrap(file.slice(end, TAIL).read())
                .order(ByteOrder.LITTLE_ENDIAN)
                .getInt();
        return Util.readFileMetaData(
                new ByteArrayInputStream(file.slice(end - length, length).read()), length);
    }

    /** Hugging Face's datasets stores a label as a number, and the names in the footer. */
    private static JsonNode features(FileMetaData footer) throws IOException {
        for (KeyValue entry : Objects.requireNonNullElse(footer.getKey_value_metadata(), List.<KeyValue>of())) {
            if (entry.getKey().equals("huggingface")) {
                return JsonTrees.MAPPER.readTree(entry.getValue()).at("/info/features");
            }
        }
        return Item.newFields();
    }

    /** There, -1 is no label. */
    private static JsonNode named(JsonNode value, JsonNode feature) {
        JsonNode element = feature.isArray() ? feature.path(0) : feature.path("feature");
        if (value.isArray() && element.has("names")) {
            return JsonTrees.MAPPER
                    .createArrayNode()
                    .addAll(value.valueStream().map(one -> named(one, element)).toList());
        } else if (value.isIntegralNumber() && feature.has("names")) {
            return value.asInt() < 0
                    ? JsonTrees.MAPPER.nullNode()
                    : Objects.requireNonNullElse(feature.path("names").get(value.asInt()), value);
        }
        return value;
    }
}
