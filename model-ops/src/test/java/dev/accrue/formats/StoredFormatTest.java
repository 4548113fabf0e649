package dev.accrue.formats;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonProperty;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class StoredFormatTest {
    private static final StoredFormat<Old> OLD = new StoredFormat<>("thing", 1, Old.class);
    private static final StoredFormat<Extended> EXTENDED = new StoredFormat<>("thing", 1, Extended.class);
    private static final StoredFormat<Listed> SECOND =
            new StoredFormat<>("thing", 2, Listed.class, StoredFormatTest::listLabels);
    private static final StoredFormat<Listed> THIRD =
            new StoredFormat<>("thing", 3, Listed.class, StoredFormatTest::listLabels, StoredFormatTest::groupTensors);
    private static final Tensors TENSORS = Tensors.of(Map.of("bias", HostTensor.vector(new float[] {1, 2})));

    private enum Kind {
        TEXT
    }

    private record Old(String label, Kind kind) {}

    /** {@link Old} with a renamed component and an added one. */
    private record Extended(
            @JsonProperty("label") String name,
            Kind kind,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Double threshold) {}

    private record Listed(List<String> labels, Kind kind) {}

    private static StoredFormat.Content<ObjectNode> listLabels(StoredFormat.Content<ObjectNode> first) {
        first.header().putArray("labels").add(first.header().remove("label"));
        return first;
    }

    private static StoredFormat.Content<ObjectNode> groupTensors(StoredFormat.Content<ObjectNode> second) {
        return new StoredFormat.Content<>(second.header(), Tensors.NONE.withGroup("head", second.tensors()));
    }

    @Test
    void aRecordWithAnAddedFieldReadsTheOld() {
        assertThat(EXTENDED.read(OLD.write(new Old("a", Kind.TEXT), TENSORS)).header())
                .isEqualTo(new Extended("a", Kind.TEXT, null));
    }

    @Test
    void whileTheAddedFieldIsUnusedTheBytesAreTheOld() {
        byte[] written = EXTENDED.write(new Extended("a", Kind.TEXT, null), TENSORS);

        assertThat(written).isEqualTo(OLD.write(new Old("a", Kind.TEXT), TENSORS));
        assertThat(OLD.read(written).header()).isEqualTo(new Old("a", Kind.TEXT));
    }

    @Test
    void onceItIsUsedTheOldReaderNamesItAndRefuses() {
        byte[] written = EXTENDED.write(new Extended("a", Kind.TEXT, 0.5), TENSORS);

        assertThat(EXTENDED.read(written).header().threshold()).isEqualTo(0.5);
        assertThatThrownBy(() -> OLD.read(written)).hasMessageContainingAll("field 'threshold'", "Upgrade Accrue");
    }

    @Test
    void everyEarlierVersionIsMigratedFromWhereItIs() {
        Listed listed = new Listed(List.of("a"), Kind.TEXT);
        for (byte[] written : List.of(
                OLD.write(new Old("a", Kind.TEXT), TENSORS),
                SECOND.write(listed, TENSORS),
                THIRD.write(listed, Tensors.NONE.withGroup("head", TENSORS)))) {
            StoredFormat.Content<Listed> read = THIRD.read(written);

            assertThat(read.header()).isEqualTo(listed);
            assertThat(read.tensors().names()).containsExactly("head.bias");
        }
    }

    @Test
    void aVersionCannotLackItsMigration() {
        assertThatThrownBy(() -> new StoredFormat<>("thing", 3, Listed.class, StoredFormatTest::listLabels))
                .hasMessageContaining("needs 2 migrations");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '`', textBlock = """
            thing | 3   | {}               | format version 3, but this build reads up to version 2. Upgrade Accrue.
            thing | 2   | {"kind":"AUDIO"} | the value 'AUDIO', which this build does not know. Upgrade Accrue.
            thing | 0   | {}               | '0' is no format version
            thing | two | {}               | 'two' is no format version
            thing | 1   | []               | is damaged
            thing | 2   | {                | is damaged
            other | 2   | {}               | Expected thing
            """)
    void whatCannotBeReadIsRefusedWithItsCause(String name, String version, String header, String cause) {
        byte[] written = new Safetensors(
                        TENSORS, Map.of("accrue.format", name, "accrue.version", version, "accrue.header", header))
                .toBytes();

        assertThatThrownBy(() -> SECOND.read(written)).hasMessageContaining(cause);
    }
}
