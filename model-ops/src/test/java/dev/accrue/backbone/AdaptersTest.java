package dev.accrue.backbone;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import ai.djl.ndarray.NDArray;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.Random;
import org.junit.jupiter.api.Test;

class AdaptersTest {
    @Test
    void manyRoundsKeepTheirSumInBoundedSpace() {
        Site site = new Site(1, SiteKind.VALUE);
        Random random = new Random(3);
        Scope.run(() -> {
            Adapters adapters = Adapters.NONE;
            NDArray expected = Transfer.zeros(32, 32);
            for (int round = 0; round < 40; round++) {
                LowRank factors = new LowRank(
                        Transfer.upload(Draws.uniform(random, 1, 1, 32)),
                        Transfer.upload(Draws.uniform(random, 1, 32, 1)));
                Tensors update = Adapters.update(site, factors);
                adapters = adapters.plus(update, TinyBert.backbone().architecture());
                expected.addi(factors.up().matMul(factors.down()));

                assertThat(adapters.fold(site, () -> Transfer.zeros(32, 32)).toFloatArray())
                        .containsExactly(expected.toFloatArray(), within(1e-4f));
                assertThat(adapters.tensors().byName().values().stream()
                                .mapToInt(tensor -> tensor.values().length)
                                .sum())
                        .isLessThanOrEqualTo(2 * 32 * 32);
            }
        });
    }
}
