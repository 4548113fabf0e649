package dev.accrue.learner;

import static org.assertj.core.api.Assertions.assertThat;

import dev.accrue.method.Methods;
import dev.accrue.tensor.Torch;
import dev.accrue.tensor.Workers;
import java.util.List;
import java.util.function.ToDoubleFunction;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/** What every method must do with completions: on GPT-2, and the default method on Llama too. */
@Tag("slow")
@ParameterizedClass
@MethodSource("cases")
class WritingContractTest {
    private static final List<Sample> SECOND = Writing.task("b", 3, 20, 6);

    private final String name;
    private final Medium medium;
    private final String[] choice;

    WritingContractTest(String name, Medium medium) {
        this.name = name;
        this.medium = medium;
        choice = ("method=" + name + " learning-rate=0.002 epochs=1" + MethodContract.SHORTER.getOrDefault(name, ""))
                .split(" ");
    }

    static Stream<Arguments> cases() {
        boolean all = "all".equals(System.getProperty("contract"));
        return Methods.all().stream()
                .filter(type -> !type.name().equals("mingle"))
                .flatMap(type -> (all || type.equals(Methods.DEFAULT)
                                ? Stream.of(Medium.GPT2, Medium.LLAMA)
                                : Stream.of(Medium.GPT2))
                        .map(medium -> Arguments.of(type.name(), medium)));
    }

    @Test
    void itLowersThePerplexity() {
        List<Sample> samples = Writing.task("a", 0, 80, 12);
        ToDoubleFunction<String> perplexity = settings -> medium.run(LearnerState.empty(), samples, settings.split(" "))
                .scores()
                .get(0)
                .test()
                .perplexity();

        double ratio = perplexity.applyAsDouble(
                        "method=" + name + MethodContract.LONGER.getOrDefault("method=" + name, "") + " epochs=2")
                / perplexity.applyAsDouble("method=frozen");

        assertThat(ratio).isLessThanOrEqualTo(name.equals("frozen") ? 1 : 0.7);
    }

    @Test
    void aRoundThatIsStoppedAfterEveryStepOnOtherThreadsGivesTheSameBitsAndLeaksNothing() {
        LearnerState afterFirst = medium.run(LearnerState.empty(), Writing.task("a", 0, 20, 6), choice)
                .state();
        RoundResult undisturbed = medium.run(afterFirst, SECOND, choice);
        int open = Torch.openArrays();
        int threads = Workers.threads();
        try {
            Workers.setThreads(threads + 3);
            RoundResult stopped = MethodContract.stoppedAfterEveryStep(
                    medium.backbone(), afterFirst, Rounds.recipe(choice), SECOND, progress -> {});

            assertThat(stopped.state().toBytes()).isEqualTo(undisturbed.state().toBytes());
            assertThat(stopped.scores()).isEqualTo(undisturbed.scores()).hasSize(2);
            assertThat(stopped.held()).isEqualTo(undisturbed.held());
            assertThat(Torch.openArrays()).isEqualTo(open);
        } finally {
            Workers.setThreads(threads);
        }
    }
}
