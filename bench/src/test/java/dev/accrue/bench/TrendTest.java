package dev.accrue.bench;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.function.IntPredicate;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class TrendTest {
    private static final List<Integer> SWEEPS = IntStream.range(0, 100).boxed().toList();

    @Test
    void aLeakIsNotFlatButAWarmUpAndASawtoothAre() {
        assertThat(Trend.ofSecondHalf(SWEEPS, sweep -> 1000 + 3 * sweep).flat()).isFalse();
        assertThat(Trend.ofSecondHalf(SWEEPS, sweep -> Double.NaN).flat()).isFalse();
        assertThat(Trend.ofSecondHalf(SWEEPS, sweep -> 10 * Math.min(sweep, 50)).flat())
                .isTrue();
        assertThat(Trend.ofSecondHalf(SWEEPS, sweep -> 100 + 5 * (sweep % 10)).flat())
                .isTrue();
    }

    @Test
    void theMomentsOfThePeaksDoNotCountButALeakUnderThemDoes() {
        IntPredicate isPeak = sweep -> sweep < 75 ? sweep % 10 == 0 : sweep % 10 != 0;

        assertThat(Trend.ofSecondHalf(SWEEPS, sweep -> isPeak.test(sweep) ? 1500 : 1000)
                        .flat())
                .isTrue();
        assertThat(Trend.ofSecondHalf(SWEEPS, sweep -> isPeak.test(sweep) ? 1500 : 1000 + 4 * sweep)
                        .flat())
                .isFalse();
    }
}
