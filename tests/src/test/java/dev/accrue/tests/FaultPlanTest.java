package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Sets;
import dev.accrue.testing.cluster.Fault;
import dev.accrue.testing.cluster.Wave;
import java.time.Duration;
import java.util.List;
import java.util.Random;
import java.util.Set;
import org.junit.jupiter.api.Test;

/** What {@code bin/bench faults} draws. */
class FaultPlanTest {
    private static List<Wave> plan(long seed) {
        Random random = new Random(seed);
        return Wave.group(Fault.draw(200, Duration.ofMinutes(1), random), random);
    }

    @Test
    void aSeedGivesOnePlanWithEveryKindAndPartitionsBetweenAllParts() {
        List<Fault> faults =
                plan(0).stream().flatMap(wave -> wave.faults().stream()).toList();

        assertThat(plan(0)).isEqualTo(plan(0)).isNotEqualTo(plan(1)).hasSizeLessThan(40);
        assertThat(faults).hasSize(200).extracting(Fault::kind).contains(Fault.Kind.values());
        assertThat(faults)
                .filteredOn(fault -> fault.kind() == Fault.Kind.PARTITION)
                .hasSize(120)
                .extracting(fault -> Set.copyOf(fault.parts()))
                .containsAll(Sets.combinations(Set.of(Fault.Part.values()), 2));
    }

    @Test
    void noProcessIsKilledOrPausedTwiceInAWave() {
        assertThat(plan(0))
                .allSatisfy(wave -> assertThat(wave.faults().stream()
                                .filter(fault -> fault.kind() != Fault.Kind.PARTITION)
                                .flatMap(fault -> fault.parts().stream()))
                        .doesNotHaveDuplicates());
    }
}
