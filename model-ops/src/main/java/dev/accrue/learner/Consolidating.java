package dev.accrue.learner;

import com.google.common.collect.Lists;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Moments;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.head.ClassStatistics;
import dev.accrue.head.Drift;
import dev.accrue.head.HeadKind;
import dev.accrue.method.Observation;
import dev.accrue.training.DivergedException;
import dev.accrue.training.Example;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.function.BooleanSupplier;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** See {@link Phase#CONSOLIDATING}. Features and input moments come from the same forward pass. */
final class Consolidating implements Stage {
    /** Moments add a fifth to a pass, and a thousand samples in hash order estimate them well. */
    private static final int OBSERVED_PIECES = 32;

    static final int SAMPLES_AFTER_MERGE = 512;

    private static final String CHANGE = "change";
    private static final String STATISTICS = "statistics";
    private static final String MOMENTS = "moments";
    private static final String DRIFT = "drift";
    private static final String TOKENS = "tokens";

    private final Plan plan;
    private final Change change;
    private final Adapters adapters;
    private final Pieces<Piece> pieces;
    private ClassStatistics statistics;
    private Tensors moments;
    private float observedTokens;
    private Drift drift;
    /** The model before the round. */
    private @Nullable Encoder former;

    private record Piece(List<Example> examples, Set<SiteInput> observed, boolean readTwice) {}

    private record Reading(
            ClassStatistics statistics,
            Tensors moments,
            int observedTokens,
            @Nullable Drift drift) {}

    Consolidating(Plan plan, Tensors saved) {
        this.plan = plan;
        change = Change.from(saved.group(CHANGE));
        adapters = change.adapters(plan);
        statistics = ClassStatistics.from(saved.group(STATISTICS));
        moments = saved.group(MOMENTS);
        observedTokens = saved.get(TOKENS).values()[0];
        drift = Drift.from(saved.group(DRIFT));
        List<List<Example>> parts = Lists.partition(examples(plan, change.merge()), Plan.PIECE);
        Set<SiteInput> observed = plan.method.observed();
        pieces = new Pieces<>(
                IntStream.range(0, parts.size())
                        .mapToObj(i -> new Piece(
                                parts.get(i),
                                i < OBSERVED_PIECES ? observed : Set.of(),
                                i * Plan.PIECE < driftSamples()))
                        .toList(),
                piece -> piece.examples().size(),
                saved);
    }

    static Consolidating start(Plan plan, Change change) {
        ClassStatistics none = ClassStatistics.zero(plan.data.catalog().labels().size(), plan.width());
        return new Consolidating(plan, tensors(change, none, Tensors.NONE, 0, Drift.none(plan.width())));
    }

    @Override
    public Phase phase() {
        return Phase.CONSOLIDATING;
    }

    @Override
    public int advance(BooleanSupplier more) {
        if (former == null && driftSamples() > 0) {
            former = plan.takeStartingPoint();
        }
        Encoder encoder = plan.encoder(adapters);
        return pieces.advance(
                piece -> read(encoder, piece),
                reading -> {
                    statistics = statistics.plus(reading.statistics());
                    moments = moments.plus(reading.moments(), 1);
                    observedTokens += (float) reading.observedTokens();
                    drift = reading.drift() == null ? drift : drift.plus(reading.drift());
                },
                more);
    }

    /**
     * None where there is nothing to move, or nothing has moved. After a merge, each task's own head has the last word.
     */
    private int driftSamples() {
        boolean moved = change.merge() == null
                && !change.updates().isEmpty()
                && !plan.previous.weights().labels().isEmpty();
        return moved && plan.head.kind() == HeadKind.DISCRIMINANT ? plan.settings.get(Recipe.DRIFT_SAMPLES) : 0;
    }

    /** After a merge the shared head only tells tasks apart, for which a part of the samples, or the seeds, will do. */
    private static List<Example> examples(Plan plan, Change.@Nullable Merge merge) {
        List<Example> labelled = plan.examples(plan.data.catalog().labels());
        if (merge == null) {
            return labelled;
        } else if (!labelled.isEmpty()) {
            return Plan.firstOfEachLabel(labelled, Math.max(Plan.PIECE, SAMPLES_AFTER_MERGE / plan.roundLabels.size()));
        }
        List<String> labels = plan.data.catalog().labels();
        return IntStream.range(0, plan.seeds.size())
                .mapToObj(seed -> new Example(plan.seeds.get(seed), labels.indexOf(plan.roundLabels.get((int)
                        merge.guesses().values()[seed]))))
                .toList();
    }

    private Reading read(Encoder encoder, Piece piece) {
        Moments observed = new Moments(piece.observed(), plan.method::statistic);
        List<Tokens> sequences = plan.tokens(piece.examples());
        HostTensor features = encoder.features(sequences, observed::pass);
        return new Reading(
                Plan.describe(
                        features, piece.examples(), plan.data.catalog().labels().size()),
                observed.sums(),
                observed.tokens(),
                piece.readTwice()
                        ? Drift.of(Objects.requireNonNull(former).features(sequences, matrix -> Pass.plain()), features)
                        : null);
    }

    @Override
    public double fraction() {
        return pieces.fraction();
    }

    @Override
    public Tensors save() {
        return tensors(change, statistics, moments, observedTokens, drift).with(pieces.save());
    }

    Stage next() {
        if (!statistics.toTensors().isFinite() || !moments.isFinite()) {
            throw new DivergedException("the trained model's features are NaN or infinite");
        }
        int labels = plan.data.catalog().labels().size();
        ClassStatistics earlier = plan.previous.statistics(plan.width());
        ClassStatistics all = (driftSamples() == 0
                        ? earlier
                        : drift.carry(earlier, plan.settings.get(Recipe.DRIFT_RIDGE)))
                .grownTo(labels)
                .plus(statistics);
        int samples = plan.data.training().size();
        double tokens =
                (double) observedTokens * samples / Math.max(1, Math.min(samples, OBSERVED_PIECES * Plan.PIECE));
        Tensors memory = plan.memory.with(change.remembered());
        return Scoring.start(
                plan,
                change,
                all,
                change.merge() != null || samples == 0
                        ? memory
                        : plan.method.end(
                                memory,
                                new Observation(Tensors.NONE.plus(moments, 1 / observedTokens), tokens, samples)));
    }

    private static Tensors tensors(
            Change change, ClassStatistics statistics, Tensors moments, float tokens, Drift drift) {
        return Tensors.NONE
                .withGroup(CHANGE, change.toTensors())
                .withGroup(STATISTICS, statistics.toTensors())
                .withGroup(MOMENTS, moments)
                .withGroup(DRIFT, drift.toTensors())
                .with(TOKENS, HostTensor.vector(tokens));
    }

    @Override
    public void close() {
        if (former != null) {
            former.close();
            former = null;
        }
    }
}
