package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonProperty;
import com.google.common.io.Resources;
import dev.accrue.formats.StoredFormat;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.commons.lang3.StringUtils;
import org.junit.jupiter.api.Test;

/** The fixtures cannot hold every stored record with every field set, so the names are pinned too. */
class StoredNamesTest {
    private static final List<String> TODAY = StoredNames.ofProduct();

    private final List<String> released = read("format-1.txt");
    private final List<String> pinned =
            Stream.concat(released.stream(), read("added-names.txt").stream()).toList();

    private record Renamed(
            @JsonProperty("label") String name,
            @JsonInclude(JsonInclude.Include.NON_NULL) List<Double> weights) {}

    StoredNamesTest() throws IOException {}

    private static List<String> read(String resource) throws IOException {
        return Resources.readLines(Resources.getResource(StoredNamesTest.class, resource), StandardCharsets.UTF_8)
                .stream()
                .filter(line -> !line.startsWith("#"))
                .toList();
    }

    private static String versionOf(String line) {
        return StringUtils.substringBefore(line, ":");
    }

    private static String formatOf(String line) {
        return StringUtils.substringBeforeLast(versionOf(line), " ");
    }

    @Test
    void noFormatIsRenamedOrRemoved() {
        assertThat(TODAY.stream().map(StoredNamesTest::formatOf))
                .containsAll(pinned.stream().map(StoredNamesTest::formatOf).collect(Collectors.toSet()));
    }

    @Test
    void noNameChangesWithinAVersion() {
        Set<String> current = TODAY.stream().map(StoredNamesTest::versionOf).collect(Collectors.toSet());

        assertThat(pinned.stream().filter(line -> current.contains(versionOf(line)) && !TODAY.contains(line)))
                .as("names that are gone; keep them with @JsonProperty, or add a version (docs/formats.md)")
                .isEmpty();
    }

    @Test
    void whatAReleasedVersionGainsIsOptional() {
        Set<String> versions = released.stream().map(StoredNamesTest::versionOf).collect(Collectors.toSet());
        Set<String> enums = released.stream()
                .map(line -> StringUtils.substringBefore(line, "="))
                .collect(Collectors.toSet());

        assertThat(TODAY.stream()
                        .filter(line -> versions.contains(versionOf(line)) && !line.contains("?"))
                        .filter(line -> !enums.contains(StringUtils.substringBefore(line, "="))))
                .as("new fields that would always be written; mark them @JsonInclude(NON_NULL) (docs/formats.md)")
                .isEmpty();
    }

    @Test
    void everyNameIsPinned() {
        assertThat(TODAY.stream().filter(line -> !pinned.contains(line)))
                .as("lines to append to added-names.txt")
                .isEmpty();
    }

    @Test
    void theNamesAreThoseInJson() {
        assertThat(StoredNames.of(new StoredFormat<>("thing", 1, Renamed.class)))
                .containsExactly("thing 1: .label String", "thing 1: .weights?[] Double");
    }
}
