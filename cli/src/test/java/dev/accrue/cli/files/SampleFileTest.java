package dev.accrue.cli.files;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.collect.HashMultiset;
import com.google.common.collect.Lists;
import com.google.common.collect.Multiset;
import com.google.common.primitives.Bytes;
import dev.accrue.events.SampleEvent;
import dev.accrue.settings.InvalidInputException;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.text.Normalizer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import java.util.zip.GZIPOutputStream;
import org.apache.commons.lang3.StringUtils;
import org.dhatim.fastexcel.Workbook;
import org.dhatim.fastexcel.Worksheet;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

class SampleFileTest {
    private static final String CLEAN =
            "task,label,text\ncards,lost,où est ma carte\ncards,7,\"new \"\"PIN\"\", please\"\n";
    private static final List<String> EXPECTED = List.of("cards|lost|où est ma carte", "cards|7|new \"PIN\", please");
    private static final FileLayout PLAIN =
            new FileLayout(Set.of(ColumnRole.TEXT, ColumnRole.LABEL), Map.of(), null, null);
    private static final String FIRST = "{\"task\":\"cards\",\"label\":\"lost\",\"text\":\"où est ma carte\"}";
    private static final String SECOND =
            "{\"Text\":\"new \\\"PIN\\\", please\",\"Label\":7.0,\"Task\":\"cards\",\"tags\":[1]}";

    private final List<String> remarks = new ArrayList<>();

    @TempDir
    private Path folder;

    private List<SampleEvent> samples(byte[] content, FileLayout layout) throws IOException {
        List<SampleEvent> found = new ArrayList<>();
        try (Sequence sequence =
                SampleFile.read(Files.write(folder.resolve("data"), content), layout, "default", remarks::add)) {
            sequence.forEach(found::add);
        }
        return found;
    }

    private List<String> read(byte[] content, FileLayout layout) throws IOException {
        return Lists.transform(
                samples(content, layout), sample -> String.join("|", sample.task(), sample.label(), sample.text()));
    }

    private List<String> read(String content) throws IOException {
        return read(utf8(content), PLAIN);
    }

    private static byte[] utf8(String text) {
        return text.getBytes(StandardCharsets.UTF_8);
    }

    static List<String> spellings() {
        return List.of(
                CLEAN,
                CLEAN.strip(),
                CLEAN.replace("\n", "\r\n"),
                CLEAN.replace("\n", "\r"),
                CLEAN.replace("\n", "\r\r\n"),
                CLEAN.replace("\n", ",,\n,,,\n\n"),
                CLEAN.replace("task,label,text", " Task Name , INTENT ,\"Utterance\""),
                CLEAN.replace("cards,", " cards\u00A0, "),
                CLEAN.replace("\"\"PIN\"\"", "\\\"PIN\\\""),
                CLEAN.replace("cards,7", "\uFEFFtask,label,text\ncards,7"),
                Normalizer.normalize(CLEAN, Normalizer.Form.NFD),
                "[Export] of tickets, May\n\n# text only\n" + CLEAN,
                "sep=;\ntask;label;text\ncards;lost;où est ma carte\ncards;7;new \"PIN\", please",
                "task\tlabel\tnote, long, free, form\ttext\ncards\tlost\t\"open\toù est ma "
                        + "carte\ncards\t7\t5\"\tnew \"PIN\", please",
                "task|label|text\ncards|lost|où est ma carte\ncards|7|new \"PIN\", please",
                FIRST + "\n\n" + SECOND + "\n",
                FIRST + SECOND,
                "[" + FIRST + "," + SECOND + "]",
                "[\n" + FIRST + ",\n" + SECOND + ",\n]",
                "{\"names\": [\"a\", []], \"data\": [\n" + FIRST + ",\n" + SECOND + "], \"count\": 2}",
                (FIRST + "\n" + SECOND).replace("{", "{\n"));
    }

    @ParameterizedTest
    @MethodSource("spellings")
    void everySpellingGivesTheSameSamples(String content) throws IOException {
        assertThat(read(content)).isEqualTo(EXPECTED);
        assertThat(remarks).isEmpty();
    }

    @ParameterizedTest
    @ValueSource(strings = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"})
    void unicodeIsReadWithOrWithoutItsMarkAndGzippedOrNot(String encoding) throws IOException {
        for (String text : List.of(CLEAN, "\uFEFF" + CLEAN, "\uFEFF[" + FIRST + "," + SECOND + "]")) {
            assertThat(read(text.getBytes(encoding), PLAIN)).isEqualTo(EXPECTED);
            assertThat(read(gzip(text.getBytes(encoding)), PLAIN)).isEqualTo(EXPECTED);
        }
    }

    @Test
    void aWesternCodePageIsAssumedAloudAndAnyOtherMustBeNamed() throws IOException {
        assertThat(read(CLEAN.getBytes("windows-1252"), PLAIN)).isEqualTo(EXPECTED);
        assertThat(remarks).singleElement().asString().contains("Line 2", "Windows-1252");

        byte[] russian = "label,text\na,где карта\nb,новый код\n".getBytes("windows-1251");
        assertThatThrownBy(() -> read(russian, PLAIN)).hasMessageContainingAll("Line 2", "--encoding");
        assertThat(read(russian, new FileLayout(PLAIN.required(), Map.of(), Charset.forName("windows-1251"), null)))
                .first()
                .isEqualTo("default|a|где карта");
    }

    @Test
    void aWorkbookIsReadFromTheSheetThatHasAHeader() throws IOException {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        try (Workbook workbook = new Workbook(bytes, "test", "1.0")) {
            workbook.newWorksheet("Notes").value(0, 0, "Read me");
            Worksheet sheet = workbook.newWorksheet("Data");
            sheet.value(0, 0, "Tickets");
            List.of(2, 3, 5).forEach(row -> sheet.value(row, 1, row == 2 ? "Task" : "cards"));
            sheet.value(2, 2, "Category");
            sheet.value(2, 3, "Text");
            sheet.value(3, 2, "lost");
            sheet.value(3, 3, "où est ma carte");
            sheet.value(5, 2, 7.0);
            sheet.value(5, 3, "new \"PIN\", please");
            sheet.value(6, 1, "cards");
        }

        assertThat(read(bytes.toByteArray(), PLAIN)).isEqualTo(EXPECTED);
        assertThat(remarks).singleElement().asString().contains("line 7 is skipped");
        assertThat(read(gzip(bytes.toByteArray()), PLAIN)).isEqualTo(EXPECTED);
    }

    @Test
    void aBadRowIsReportedWithItsLineAndTheRestIsKept() throws IOException {
        String rows = """
                id,split,label,text
                1,train,a,"two
                lines"
                2,train,a,"never closed
                3,train,a,one, too many
                4,train,a
                5,train,,no label
                6,trian,a,misspelt
                1,train,a,same id
                7,train,a,damaged ~
                8,test,b,"où, encore"
                """;
        byte[] bytes = utf8(rows);
        bytes[Bytes.indexOf(bytes, (byte) '~')] = (byte) 0xFF;

        assertThat(read(bytes, PLAIN)).containsExactly("default|a|two\nlines", "default|b|où, encore");
        assertThat(remarks)
                .extracting(remark -> StringUtils.substringBetween(remark, "line ", " is"))
                .containsExactly("4", "5", "6", "7", "8", "9", "10");
    }

    @Test
    void aBadLineOfJsonCostsOnlyItself() throws IOException {
        assertThat(read("{\"text\": \"cut\n" + FIRST + "\n7\n{\"text\":\"x\",\"label\":[1,2]}\n{\"text\":\"x\"}\n"
                        + SECOND))
                .isEqualTo(EXPECTED);
        assertThat(remarks)
                .extracting(remark -> StringUtils.substringBetween(remark, "line ", " is"))
                .containsExactly("1", "3", "4", "5");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '`', textBlock = """
            ` `                              | It is empty
            text,label                       | no usable sample
            text,reason/a,b                  | no label column among: text
            text,intent,category/a,b,c       | Both 'intent' and 'category' could be the label
            [{"text":"a","why":"b"}]         | --label-column
            [{"text":"a","label":"b"},/{"te  | breaks at line 2
            PAR1                             | Parquet
            """)
    void whatCannotBeReadIsRefusedWithItsCause(String content, String cause) {
        assertThatThrownBy(() -> read(content.replace('/', '\n')))
                .isInstanceOf(InvalidInputException.class)
                .hasMessageContaining(cause);
    }

    @Test
    void aCutGzipIsRefused() throws IOException {
        byte[] whole = gzip(utf8(CLEAN));

        assertThatThrownBy(() -> read(Arrays.copyOf(whole, whole.length - 12), PLAIN))
                .hasMessageContaining("cut off");
    }

    @Test
    void flagsNameColumnsOrNumberThem() throws IOException {
        assertThat(read(
                        utf8("text,label,why\nt,no,yes"),
                        new FileLayout(PLAIN.required(), Map.of(ColumnRole.LABEL, "Why"), null, null)))
                .containsExactly("default|yes|t");
        assertThat(read(
                        utf8("yes;t\nno;u"),
                        new FileLayout(
                                PLAIN.required(), Map.of(ColumnRole.LABEL, "1", ColumnRole.TEXT, "2"), null, null)))
                .containsExactly("default|yes|t", "default|no|u");
    }

    @Test
    void withNoSplitATenthOfEachLabelIsHeldOutWhateverTheOrder() throws IOException {
        List<String> rows = IntStream.range(0, 72)
                .mapToObj(i -> (i < 50 ? "a" : i < 70 ? "b" : "rare") + ",text " + i)
                .collect(Collectors.toList());
        List<SampleEvent> sorted = samples(utf8("label,text\n" + String.join("\n", rows)), PLAIN);
        Collections.shuffle(rows, new Random(1));

        assertThat(samples(utf8("label,text\n" + String.join("\n", rows)), PLAIN))
                .containsExactlyInAnyOrderElementsOf(sorted);
        assertThat(sorted)
                .filteredOn(sample -> sample.split() == SampleEvent.Split.TEST)
                .extracting(SampleEvent::label)
                .containsExactly("a", "a", "a", "a", "a", "b", "b");
    }

    @Test
    void anyTextSurvivesBeingQuoted() throws IOException {
        Random random = new Random(1);
        List<String> texts = Stream.generate(() -> "x"
                        + random.ints(8, 0, 8)
                                .mapToObj(i -> ",;\"\n\\ é|".substring(i, i + 1))
                                .collect(Collectors.joining())
                        + "x")
                .limit(300)
                .toList();

        String csv = texts.stream()
                .map(text -> "a,\"" + text.replace("\"", "\"\"") + "\"\n")
                .collect(Collectors.joining());

        assertThat(samples(utf8("label,text\n" + csv), PLAIN))
                .extracting(SampleEvent::text)
                .isEqualTo(texts);
    }

    @Test
    void theDemoHasFiveTasksOfFourLabels() {
        Multiset<String> sizes = HashMultiset.create();
        try (Sequence sequence = WordNet.sequence()) {
            sequence.forEach(sample -> sizes.add(sample.task() + sample.label() + sample.split()));

            assertThat(sequence.tasks()).hasSize(5);
        }
        assertThat(sizes.entrySet())
                .hasSize(40)
                .allMatch(size -> size.getCount() == (size.getElement().endsWith("TEST") ? 100 : 400));
    }

    private static byte[] gzip(byte[] content) throws IOException {
        ByteArrayOutputStream packed = new ByteArrayOutputStream();
        try (OutputStream out = new GZIPOutputStream(packed)) {
            out.write(content);
        }
        return packed.toByteArray();
    }
}
