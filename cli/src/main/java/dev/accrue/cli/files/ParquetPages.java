package dev.accrue.cli.files;

import com.github.luben.zstd.ZstdInputStream;
import com.google.common.base.Preconditions;
import com.google.common.io.ByteSource;
import com.google.common.io.CountingInputStream;
import dev.accrue.settings.InvalidInputException;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.util.Arrays;
import java.util.List;
import java.util.zip.CRC32;
import java.util.zip.GZIPInputStream;
import net.jpountz.lz4.LZ4Factory;
import org.apache.parquet.bytes.BytesInput;
import org.apache.parquet.column.ColumnDescriptor;
import org.apache.parquet.column.Encoding;
import org.apache.parquet.column.page.DataPage;
import org.apache.parquet.column.page.DataPageV1;
import org.apache.parquet.column.page.DataPageV2;
import org.apache.parquet.column.page.DictionaryPage;
import org.apache.parquet.column.page.PageReadStore;
import org.apache.parquet.column.page.PageReader;
import org.apache.parquet.format.ColumnChunk;
import org.apache.parquet.format.ColumnMetaData;
import org.apache.parquet.format.DataPageHeader;
import org.apache.parquet.format.DataPageHeaderV2;
import org.apache.parquet.format.PageHeader;
import org.apache.parquet.format.RowGroup;
import org.apache.parquet.format.Util;
import org.jspecify.annotations.Nullable;
import org.xerial.snappy.Snappy;

/** The pages of one row group, each read and decompressed when it is asked for. The codecs are Kafka's. */
final class ParquetPages implements PageReadStore {
    private final ByteSource file;
    private final RowGroup group;

    ParquetPages(ByteSource file, RowGroup group) {
        this.file = file;
        this.group = group;
    }

    @Override
    public long getRowCount() {
        return group.getNum_rows();
    }

    @Override
    public PageReader getPageReader(ColumnDescriptor column) {
        return new Chunk(group.getColumns().stream()
                .map(ColumnChunk::getMeta_data)
                .filter(chunk -> chunk.getPath_in_schema().equals(List.of(column.getPath())))
                .findFirst()
                .orElseThrow());
    }

    private record Page(PageHeader header, byte[] body, long end) {}

    private final class Chunk implements PageReader {
        private final ColumnMetaData chunk;
        private final long start;
        private long position;
        private long values;

        Chunk(ColumnMetaData chunk) {
            this.chunk = chunk;
            long dictionary = chunk.getDictionary_page_offset();
            start = dictionary > 0 && dictionary < chunk.getData_page_offset()
                    ? dictionary
                    : chunk.getData_page_offset();
            position = start;
        }

        @Override
        public long getTotalValueCount() {
            return chunk.getNum_values();
        }

        @Override
        public @Nullable DictionaryPage readDictionaryPage() {
            Page page = page(start);
            return page.header().isSetDictionary_page_header()
                    ? new DictionaryPage(
                            inflated(page, 0),
                            page.header().getDictionary_page_header().getNum_values(),
                            encoding(page.header().getDictionary_page_header().getEncoding()))
                    : null;
        }

        @Override
        public @Nullable DataPage readPage() {
            while (values < chunk.getNum_values()) {
                Page page = page(position);
                position = page.end();
                if (page.header().isSetData_page_header()) {
                    DataPageHeader header = page.header().getData_page_header();
                    values += header.getNum_values();
                    return new DataPageV1(
                            inflated(page, 0),
                            header.getNum_values(),
                            page.header().getUncompressed_page_size(),
                            null,
                            encoding(header.getRepetition_level_encoding()),
                            encoding(header.getDefinition_level_encoding()),
                            encoding(header.getEncoding()));
                } else if (page.header().isSetData_page_header_v2()) {
                    return second(page, page.header().getData_page_header_v2());
                }
            }
            return null;
        }

        /** In version 2, the levels come first and are not compressed. */
        private DataPage second(Page page, DataPageHeaderV2 header) {
            values += header.getNum_values();
            int repetitions = header.getRepetition_levels_byte_length();
            int levels = repetitions + header.getDefinition_levels_byte_length();
            return DataPageV2.uncompressed(
                    header.getNum_rows(),
                    header.getNum_nulls(),
                    header.getNum_values(),
                    BytesInput.from(page.body(), 0, repetitions),
                    BytesInput.from(page.body(), repetitions, levels - repetitions),
                    encoding(header.getEncoding()),
                    header.isIs_compressed() && page.body().length > levels
                            ? inflated(page, levels)
                            : BytesInput.from(page.body(), levels, page.body().length - levels),
                    null);
        }

        private Page page(long at) {
            try (CountingInputStream in =
                    new CountingInputStream(file.slice(at, Long.MAX_VALUE).openBufferedStream())) {
                PageHeader header = Util.readPageHeader(in);
                byte[] body = in.readNBytes(header.getCompressed_page_size());
                CRC32 sum = new CRC32();
                sum.update(body);
                Preconditions.checkState(!header.isSetCrc() || (int) sum.getValue() == header.getCrc());
                return new Page(header, body, at + in.getCount());
            } catch (IOException unreadable) {
                throw new UncheckedIOException(unreadable);
            }
        }

        private BytesInput inflated(Page page, int from) {
            int size = page.header().getUncompressed_page_size() - from;
            byte[] packed = Arrays.copyOfRange(page.body(), from, page.body().length);
            if (size > Runtime.getRuntime().maxMemory() / 8) {
                throw new InvalidInputException(
                        "One of its pages is too large for the heap. Save it with smaller pages.");
            }
            try {
                return BytesInput.from(
                        switch (chunk.getCodec()) {
                            case UNCOMPRESSED -> packed;
                            case SNAPPY -> {
                                Preconditions.checkState(Snappy.uncompressedLength(packed) == size);
                                yield Snappy.uncompress(packed);
                            }
                            case GZIP -> first(size, new GZIPInputStream(new ByteArrayInputStream(packed)));
                            case ZSTD -> first(size, new ZstdInputStream(new ByteArrayInputStream(packed)));
                            case LZ4_RAW ->
                                LZ4Factory.safeInstance().safeDecompressor().decompress(packed, size);
                            default ->
                                throw new InvalidInputException(
                                        "It is a Parquet file compressed with %s. Save it with snappy, gzip or zstd."
                                                .formatted(chunk.getCodec()));
                        });
            } catch (IOException damaged) {
                throw new UncheckedIOException(damaged);
            }
        }
    }

    private static byte[] first(int count, InputStream in) throws IOException {
        try (in) {
            return in.readNBytes(count);
        }
    }

    private static Encoding encoding(org.apache.parquet.format.Encoding stored) {
        return Encoding.valueOf(stored.name());
    }
}
