package dev.accrue.learner;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.google.common.collect.Lists;
import dev.accrue.backbone.Adapters;
import dev.accrue.formats.StoredFormat;
import dev.accrue.formats.Tensors;
import dev.accrue.head.ClassStatistics;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.TargetKind;
import java.util.List;
import java.util.Objects;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** All that a model carries from one round to the next. Immutable, and it holds no sample that was trained on. */
public final class LearnerState {
    private static final StoredFormat<Header> FORMAT = new StoredFormat<>("learner state", 1, Header.class);
    private static final String WEIGHTS = "weights";
    private static final String STATISTICS = "statistics";
    private static final String MEMORY = "memory";
    private static final String HELD_OUT = "held-out.";

    private final int rounds;
    private final int defaults;
    private final ModelWeights weights;
    private final Tensors statistics;
    private final Tensors memory;
    private final List<HeldOut> heldOut;
    private final List<Dispute> disputes;

    /**
     * @param defaults the setting of that name in the last round; null for 1
     * @param disputes null for none
     */
    private record Header(
            int rounds,
            ModelWeights.Header weights,
            List<HeldOut.Header> heldOut,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Integer defaults,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            List<Dispute> disputes) {}

    LearnerState(
            int rounds, int defaults, ModelWeights weights, Tensors statistics, Tensors memory, List<HeldOut> heldOut) {
        this(rounds, defaults, weights, statistics, memory, heldOut, List.of());
    }

    private LearnerState(
            int rounds,
            int defaults,
            ModelWeights weights,
            Tensors statistics,
            Tensors memory,
            List<HeldOut> heldOut,
            List<Dispute> disputes) {
        this.disputes = List.copyOf(disputes);
        this.rounds = rounds;
        this.defaults = defaults;
        this.weights = weights;
        this.statistics = statistics;
        this.memory = memory;
        this.heldOut = List.copyOf(heldOut);
    }

    /** That of a model before its first round. */
    public static LearnerState empty() {
        return new LearnerState(0, 1, ModelWeights.empty(), Tensors.NONE, Tensors.NONE, List.of());
    }

    public static LearnerState fromBytes(byte[] bytes) {
        return FORMAT.read(bytes, LearnerState::from);
    }

    private static LearnerState from(StoredFormat.Content<Header> content) {
        Header header = content.header();
        Tensors tensors = content.tensors();
        return new LearnerState(
                header.rounds(),
                Objects.requireNonNullElse(header.defaults(), 1),
                new ModelWeights(header.weights(), tensors.group(WEIGHTS)),
                tensors.group(STATISTICS),
                tensors.group(MEMORY),
                IntStream.range(0, header.heldOut().size())
                        .mapToObj(set -> HeldOut.from(
                                header.heldOut().get(set),
                                Objects.requireNonNull(tensors.blobs().get(HELD_OUT + set))
                                        .toByteArray()))
                        .toList(),
                Objects.requireNonNullElse(header.disputes(), List.of()));
    }

    public byte[] toBytes() {
        return FORMAT.write(
                new Header(
                        rounds,
                        weights.header(),
                        Lists.transform(heldOut, HeldOut::header),
                        defaults == 1 ? null : defaults,
                        disputes.isEmpty() ? null : disputes),
                IntStream.range(0, heldOut.size())
                        .mapToObj(set -> Tensors.NONE.withBlob(
                                HELD_OUT + set, heldOut.get(set).rowBytes()))
                        .reduce(Tensors.NONE, Tensors::with)
                        .withGroup(WEIGHTS, weights.tensors())
                        .withGroup(STATISTICS, statistics)
                        .withGroup(MEMORY, memory));
    }

    /** The size of its weights, statistics and memory; the probes and test samples come on top. */
    public long tensorBytes() {
        return weights.tensors().bytes() + statistics.bytes() + memory.bytes();
    }

    /** With a compressed backbone in place of its own. */
    LearnerState over(Adapters compressed) {
        return with(ModelWeights.of(weights.header(), compressed, weights.heads()), statistics);
    }

    /**
     * The state to learn on from, after a round from this one has left {@code held} and the gate has held it. It takes
     * over only the count of rounds in which a label's samples looked like another's, without which a model could never
     * follow a label to a new meaning.
     */
    public LearnerState afterHeld(LearnerState held) {
        return withDisputes(held.disputes);
    }

    LearnerState with(ModelWeights newWeights, Tensors newStatistics) {
        return new LearnerState(rounds, defaults, newWeights, newStatistics, memory, heldOut, disputes);
    }

    LearnerState withHeldOut(UnaryOperator<HeldOut> change) {
        return new LearnerState(
                rounds,
                defaults,
                weights,
                statistics,
                memory,
                heldOut.stream().map(change).toList(),
                disputes);
    }

    LearnerState withDisputes(List<Dispute> open) {
        return new LearnerState(rounds, defaults, weights, statistics, memory, heldOut, open);
    }

    List<Dispute> disputes() {
        return disputes;
    }

    public ModelWeights weights() {
        return weights;
    }

    /** Counts only rounds that change the model, so that test samples cannot shift a later round's random draws. */
    int rounds() {
        return rounds;
    }

    int defaults() {
        return defaults;
    }

    Tensors statistics() {
        return statistics;
    }

    ClassStatistics statistics(int width) {
        return statistics.isEmpty() || weights.targets() != TargetKind.LABEL
                ? ClassStatistics.zero(0, width)
                : ClassStatistics.from(statistics);
    }

    Tensors memory() {
        return memory;
    }

    List<HeldOut> heldOut() {
        return heldOut;
    }
}
