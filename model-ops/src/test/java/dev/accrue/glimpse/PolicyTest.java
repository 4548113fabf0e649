package dev.accrue.glimpse;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.google.common.math.Stats;
import dev.accrue.backbone.family.canvit.Viewpoint;
import dev.accrue.formats.HostTensor;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class PolicyTest {
    private static List<Viewpoint> views(Policy policy, int budget, long seed, HostTensor entropy) {
        List<Viewpoint> seen = new ArrayList<>();
        while (seen.size() < budget) {
            seen.add(policy.next(seed, budget, 0.05, seen, entropy));
        }
        return seen;
    }

    @Test
    void randomViewsAndLengthsHaveThePapersMeans() {
        Random random = new Random(0);
        // A view outside the scene would not be constructed.
        assertThat(Stream.generate(() -> Policy.random(random, 0.05))
                        .limit(100_000)
                        .mapToDouble(Viewpoint::scale)
                        .average()
                        .orElseThrow())
                .isCloseTo(0.367, within(0.005));
        int[] lengths = IntStream.generate(() -> Distillation.length(random))
                .limit(100_000)
                .toArray();
        assertThat(IntStream.of(lengths).filter(length -> length % 2 != 0)).isEmpty();
        assertThat(Stats.meanOf(lengths)).isCloseTo(4, within(0.05));
    }

    @Test
    void eachLevelTilesTheSceneOnceInAnOrderOfItsOwn() {
        List<Viewpoint> coarse = views(Policy.C2F, 85, 1, null);
        List<Viewpoint> fine = views(Policy.F2C, 21, 1, null);

        assertThat(Viewpoint.tiles(1))
                .containsExactly(
                        new Viewpoint(-0.5, -0.5, 0.5),
                        new Viewpoint(-0.5, 0.5, 0.5),
                        new Viewpoint(0.5, -0.5, 0.5),
                        new Viewpoint(0.5, 0.5, 0.5));
        assertThat(coarse).startsWith(Viewpoint.FULL).isNotEqualTo(views(Policy.C2F, 85, 2, null));
        assertThat(coarse.subList(1, 5)).hasSameElementsAs(Viewpoint.tiles(1)).hasSameElementsAs(fine.subList(16, 20));
        assertThat(coarse.subList(5, 21)).hasSameElementsAs(Viewpoint.tiles(2)).hasSameElementsAs(fine.subList(0, 16));
        assertThat(coarse.subList(21, 85)).hasSameElementsAs(Viewpoint.tiles(3));
        assertThat(fine).endsWith(Viewpoint.FULL);
        assertThat(views(Policy.F2C, 4, 1, null)).hasSameElementsAs(Viewpoint.tiles(1));
    }

    @Test
    void entropyGoesToTheMostDoubtfulTileThatIsLeft() {
        HostTensor entropy = HostTensor.of(new float[] {0.2f, 0.9f, 0.1f, 0.5f}, 2, 2);

        assertThat(views(Policy.ENTROPY, 6, 0, entropy))
                .containsExactly(
                        Viewpoint.FULL,
                        new Viewpoint(-0.5, 0.5, 0.5),
                        new Viewpoint(0.5, 0.5, 0.5),
                        new Viewpoint(-0.5, -0.5, 0.5),
                        new Viewpoint(0.5, -0.5, 0.5),
                        new Viewpoint(-0.75, 0.25, 0.25));
    }

    @Test
    void onlyTheirNamesakesStartWithTheWholeScene() {
        assertThat(views(Policy.FULL, 3, 0, null)).containsOnly(Viewpoint.FULL);
        assertThat(views(Policy.F_IID, 3, 0, null)).startsWith(Viewpoint.FULL).doesNotHaveDuplicates();
        assertThat(views(Policy.R_IID, 3, 0, null))
                .doesNotContain(Viewpoint.FULL)
                .doesNotHaveDuplicates();
    }
}
