package dev.accrue.learner;

import static org.assertj.core.api.Assertions.assertThat;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteKind;
import dev.accrue.backbone.TinyBert;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.formats.Tensors;
import dev.accrue.method.FreeSpace;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.List;
import java.util.function.Function;
import java.util.function.ToDoubleFunction;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class NullSpaceTest {
    private static final List<Sample> FIRST = TinyBert.task("a", 0, 3, 40, Split.TRAIN);
    private static final String[] SETTINGS = {"rank=2", "free-energy=0.1", "probe-size=0"};

    private final RoundResult first = Rounds.first(FIRST, SETTINGS);

    @Test
    void updatesStayOutOfTheProtectedSubspace() {
        LearnerState guarded =
                Rounds.run(first.state(), Rounds.task("b", 3), SETTINGS).state();
        LearnerState unguarded = Rounds.run(first.state(), Rounds.task("b", 3), "method=lora", "rank=2")
                .state();

        for (Site site : TinyBert.backbone().architecture().sites(List.of(SiteKind.VALUE, SiteKind.MLP_IN))) {
            assertThat(protectedShare(guarded, site)).as(site.name()).isLessThan(1e-3f);
            assertThat(protectedShare(unguarded, site)).as(site.name()).isGreaterThan(0.3f);
        }
    }

    @Test
    void aProtectedScaleLetsThatMuchOfAnUpdateIntoTheProtectedSubspace() {
        Site site = new Site(0, SiteKind.VALUE);
        ToDoubleFunction<String> share = scale -> protectedShare(
                Rounds.run(first.state(), Rounds.task("b", 3), "rank=2", "free-energy=0.1", "protected-scale=" + scale)
                        .state(),
                site);

        assertThat(share.applyAsDouble("0.01")).isBetween(0.005, 0.05);
        assertThat(share.applyAsDouble("0.1")).isBetween(0.05, 0.4);
    }

    @ParameterizedTest
    @CsvSource({
        "IMAGES, 2, protected-scale=0.1 drift-samples=512, protected-scale=0.1 drift-samples=0",
        "IMAGES, 1, protected-scale=0 drift-samples=0, protected-scale=0.1 drift-samples=0",
        "TEXT, 2, protected-scale=0 drift-samples=0, protected-scale=0 drift-samples=512"
    })
    void onlyImagesUnderTheNewDefaultsReadProtectedDirectionsAndFollowTheShift(
            Medium medium, int defaults, String same, String other) {
        LearnerState before = medium.run(LearnerState.empty(), medium.task("a", 0, 12, 0), "defaults=" + defaults)
                .state();
        Function<String, byte[]> second =
                settings -> medium.run(before, medium.task("b", 3, 12, 0), settings.split(" "))
                        .state()
                        .weights()
                        .toBytes();

        assertThat(second.apply("defaults=" + defaults))
                .isEqualTo(second.apply(same))
                .isNotEqualTo(second.apply(other));
    }

    @Test
    void theFreeShareFollowsTheAllowedEnergyAndNeverReachesZero() {
        assertThat(first.freeSpace()).hasSize(4).allMatch(space -> space.share() > 0.1 && space.share() < 0.6);
        assertThat(Rounds.first(FIRST, "rank=2", "free-energy=0").freeSpace())
                .extracting(FreeSpace::share)
                .containsOnly(2.0 / TinyBert.WIDTH);
        assertThat(Rounds.first(FIRST, "free-energy=1").freeSpace())
                .extracting(FreeSpace::share)
                .containsOnly(1.0);
    }

    /** ‖ΔW·P‖ / ‖ΔW‖ for the second round's update, P being the first task's strongest input directions. */
    private float protectedShare(LearnerState second, Site site) {
        double free = first.freeSpace().stream()
                .filter(space -> space.site().equals(site.input().name()))
                .findFirst()
                .orElseThrow()
                .share();
        return Scope.get(() -> {
            NDArray strongest = Ops.eigh(firstTasksMoment(site)).vectors().get(":, {}:", (int) (free * TinyBert.WIDTH));
            Tensors factors = second.weights().adapters().tensors().group(site.name() + ".1");
            NDArray update = Transfer.upload(factors.get("up")).matMul(Transfer.upload(factors.get("down")));
            return update.matMul(strongest).norm().getFloat() / update.norm().getFloat();
        });
    }

    /** Measured again here, text by text, and not taken from the method's memory. */
    private NDArray firstTasksMoment(Site site) {
        NDArray moment = Transfer.zeros(TinyBert.WIDTH, TinyBert.WIDTH);
        try (Encoder encoder =
                new Encoder(TinyBert.backbone(), first.state().weights().adapters(), Precision.FP32)) {
            for (Sample sample : FIRST) {
                Tokens ids = TinyBert.backbone().tokenize(sample.input(), 64);
                encoder.features(
                        List.of(ids),
                        matrix -> Pass.observed((input, x, y) -> {
                            if (input.equals(site.input())) {
                                NDArray tokens = x.get(":{}", ids.length());
                                moment.addi(tokens.transpose().matMul(tokens));
                            }
                        }));
            }
        }
        return moment;
    }
}
