package dev.accrue.formats;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.accrue.settings.InvalidInputException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.Map;
import java.util.Random;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class SafetensorsTest {
    private static final Safetensors FILE = new Safetensors(
            Tensors.NONE
                    .with("matrix", HostTensor.of(new float[] {1, 2, 3, 4, 5, -6}, 2, 3))
                    .with("scalar", HostTensor.of(new float[] {7}))
                    .with("empty", HostTensor.zeros(0, 4)),
            Map.of("note", "größe"));

    @Test
    void whatIsWrittenIsReadBack() {
        assertThat(read(FILE.toBytes())).isEqualTo(FILE);
    }

    @Test
    void halfFloatsAreWidenedAndIntegersLeftOut() {
        Tensors read = read(file("""
                        {"b": {"dtype": "BF16", "shape": [1], "data_offsets": [6, 8]},
                         "h": {"dtype": "F16", "shape": [3], "data_offsets": [0, 6]},
                         "i": {"dtype": "U8", "shape": [1], "data_offsets": [8, 9]}}
                        """, "003c00c1010049c007")).tensors();

        assertThat(read.byName()).containsOnlyKeys("b", "h");
        assertThat(read.get("h").values()).containsExactly(1f, -2.5f, 0x1p-24f);
        assertThat(read.get("b").values()).containsExactly(-3.140625f);
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "{'a':{'dtype':'F32','shape':[2],'data_offsets':[0,4]}}",
                "{'a':{'dtype':'F99','shape':[1],'data_offsets':[0,4]}}",
                "{'a':{'dtype':'F32','shape':[-1,-1],'data_offsets':[0,4]}}",
                "{'a':{'dtype':'F32','shape':[4294967296,4294967296],'data_offsets':[0,0]}}",
                "{'a':{'dtype':'F16','shape':[1],'data_offsets':[2,4]}}",
                "{'a':{'dtype':'F32','shape':[1],'data_offsets':[0,4]},"
                        + "'b':{'dtype':'U8','shape':[],'data_offsets':[3,4]}}",
                "{'a':{'dtype':'U16','shape':[],'data_offsets':[0,2]},"
                        + "'a':{'dtype':'U16','shape':[],'data_offsets':[2,4]}}",
                "[]"
            })
    void anInconsistentHeaderIsRefused(String header) {
        assertThatThrownBy(() -> read(file(header.replace('\'', '"'), "00000000")))
                .isInstanceOf(InvalidInputException.class);
    }

    @Test
    void everyTruncationIsRefusedAndNoDamageCrashesTheReader() {
        byte[] whole = FILE.toBytes();
        for (int length = 0; length < whole.length; length++) {
            byte[] cut = Arrays.copyOf(whole, length);
            assertThatThrownBy(() -> read(cut)).isInstanceOf(InvalidInputException.class);
        }
        Random random = new Random(1);
        for (int trial = 0; trial < 2000; trial++) {
            byte[] damaged = whole.clone();
            damaged[random.nextInt(damaged.length)] = (byte) random.nextInt(256);
            Throwable thrown = catchThrowable(() -> read(damaged));
            assertThat(thrown == null || thrown instanceof InvalidInputException)
                    .as("%s", thrown)
                    .isTrue();
        }
    }

    private static Safetensors read(byte[] bytes) {
        return Safetensors.read(ByteBuffer.wrap(bytes), "test");
    }

    private static byte[] file(String header, String hexData) {
        byte[] json = header.getBytes(StandardCharsets.UTF_8);
        byte[] data = HexFormat.of().parseHex(hexData);
        return ByteBuffer.allocate(8 + json.length + data.length)
                .order(ByteOrder.LITTLE_ENDIAN)
                .putLong(json.length)
                .put(json)
                .put(data)
                .array();
    }
}
