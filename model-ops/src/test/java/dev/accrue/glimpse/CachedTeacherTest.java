package dev.accrue.glimpse;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import com.google.common.collect.Iterables;
import com.google.common.hash.Hashing;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.TinyVision;
import dev.accrue.backbone.family.canvit.CanVitShape;
import dev.accrue.backbone.family.canvit.GlimpseReader;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Pixels;
import dev.accrue.formats.Safetensors;
import dev.accrue.formats.StoredFormat;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.CancellationException;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class CachedTeacherTest {
    /** 12 × 12 of the teacher's patches, so that a step trains on a part of the cells. */
    private static final int SIDE = 48;

    private static final Pretraining.Hyperparameters HYPERPARAMETERS =
            new Pretraining.Hyperparameters(1, 2, 16, 2, 0.003, 0);

    @TempDir
    Path folder;

    private record Header(String identity, String stage) {}

    private static Scenes noise(int count, int side) {
        Random random = new Random(0);
        return Scenes.of(
                Stream.generate(() -> {
                            byte[] rgb = new byte[side * side * Pixels.CHANNELS];
                            random.nextBytes(rgb);
                            return new Scenes.Scene(new Pixels(side, side, rgb), 0, new byte[0]);
                        })
                        .limit(count)
                        .toList(),
                List.of(),
                List.of());
    }

    private void run(String name, int side, Teaching.StudentStart start, String stopAt) throws IOException {
        new Pretraining(
                        noise(3, side),
                        "noise",
                        new Teaching(TinyVision.vit(), 5, start, null),
                        HYPERPARAMETERS,
                        folder.resolve(name),
                        (stage, fraction, losses) -> {
                            if (stage.equals(stopAt)) {
                                throw new CancellationException();
                            }
                        })
                .run();
    }

    private static List<Path> files(Path folder) throws IOException {
        try (Stream<Path> all = Files.list(folder)) {
            return all.toList();
        }
    }

    @Test
    @Tag("slow")
    void stoppedInEachStageItEndsWithTheSameBytesAndWithoutItsCache() throws IOException {
        run("whole", SIDE, Teaching.StudentStart.TEACHER, "");
        for (String stage : List.of("caching", "distilling")) {
            assertThatThrownBy(() -> run("stopped", SIDE, Teaching.StudentStart.TEACHER, stage))
                    .isInstanceOf(CancellationException.class);
        }
        // Three scenes and two mirror images.
        assertThat(files(folder.resolve("stopped/features"))).hasSize(5);
        assertThatThrownBy(() -> run("stopped", SIDE, Teaching.StudentStart.RANDOM, ""))
                .hasMessageContaining("other data or options");
        run("stopped", SIDE, Teaching.StudentStart.TEACHER, "");

        assertThat(folder.resolve("stopped/model.safetensors"))
                .hasSameBinaryContentAs(folder.resolve("whole/model.safetensors"));
        assertThat(folder.resolve("stopped/features")).doesNotExist();
        assertThat(GlimpseReader.of(Backbones.load(folder.resolve("whole"))).shape())
                .extracting(CanVitShape::scene, CanVitShape::glimpse, CanVitShape::grid)
                .containsExactly(SIDE, SIDE / 4, 12);
    }

    @Test
    void aRunThatBeganWithoutTheCacheGoesOnWithoutIt() throws IOException {
        String identity = Hashing.sha256()
                .hashUnencodedChars("noise" + TinyVision.vit().sha256() + HYPERPARAMETERS.identity())
                .toString();
        Files.write(
                Files.createDirectory(folder.resolve("old")).resolve("progress.safetensors"),
                new StoredFormat<>("pretraining progress", 1, Header.class)
                        .write(new Header(identity, ""), Tensors.NONE));

        assertThatThrownBy(() -> run("old", TinyVision.SIDE, Teaching.StudentStart.TEACHER, "distilling"))
                .isInstanceOf(CancellationException.class);
        assertThat(folder.resolve("old/features")).doesNotExist();
        run("old", TinyVision.SIDE, Teaching.StudentStart.TEACHER, "caching");
        assertThat(Pretraining.isUnderWay(folder.resolve("old"))).isFalse();
    }

    @Test
    void storedFeaturesAreReadBackAndDamagedOnesAreComputedAgain() throws IOException {
        Pixels scene = noise(1, SIDE).get(0).pixels();
        try (Teacher teacher = new Teacher(TinyVision.vit(), SIDE)) {
            HostTensor computed = new FeatureCache(teacher, folder).of(scene);
            Path file = Iterables.getOnlyElement(files(folder));

            byte[] other = new Safetensors(Tensors.NONE.with("features", computed.times(2)), Map.of()).toBytes();
            Files.write(file, other);
            assertThat(new FeatureCache(teacher, folder).of(scene)).isEqualTo(computed.times(2));

            Files.write(file, Arrays.copyOf(other, other.length / 2));
            assertThat(new FeatureCache(teacher, folder).of(scene)).isEqualTo(computed);
        }
    }

    @Test
    void aReadoutThatHitsItsTargetIsStoredAsOneOfTheTeachersStandardisedFeatures() {
        Scenes scenes = noise(4, SIDE);
        try (Teacher teacher = new Teacher(TinyVision.vit(), SIDE)) {
            Targets targets = new CachedTargets(new FeatureCache(teacher, folder), scenes, 8, fraction -> {});
            HostTensor ofMirrored = Scope.get(
                            () -> Transfer.download(targets.of(List.of(5)).values()))
                    .part(0);
            HostTensor features =
                    teacher.features(List.of(scenes.get(1).pixels().mirrored())).get(0);

            Map.of(0, "teacher_cls_readout.proj.bias", 7, "teacher_patch_readout.proj.bias")
                    .forEach((row, name) -> {
                        float[] found = targets.forTeacher(Tensors.NONE.with(name, ofMirrored.part(row)))
                                .get(name)
                                .values();
                        float[] mean = targets.statistics().mean().part(row).values();
                        float[] variance =
                                targets.statistics().variance().part(row).values();
                        IntStream.range(0, found.length)
                                .forEach(at ->
                                        found[at] = mean[at] + found[at] * (float) Math.sqrt(variance[at] + 1e-6));
                        assertThat(found).containsExactly(features.part(row).values(), within(1e-3f));
                    });
        }
    }
}
