package dev.accrue.learner;

import com.google.common.collect.Lists;
import com.google.common.primitives.Ints;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Moments;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.head.FeatureShift;
import dev.accrue.method.Observation;
import dev.accrue.training.DivergedException;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.function.BooleanSupplier;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** See {@link Phase#CONSOLIDATING}. Features and input moments come from the same forward pass. */
final class Consolidating implements Stage {
    /** Moments add a fifth to a pass, and a thousand samples in hash order estimate them well. */
    private static final int OBSERVED_SAMPLES = 1024;

    static final int SAMPLES_AFTER_MERGE = 512;

    private static final String UPDATE = "change";
    private static final String STATISTICS = "statistics";
    private static final String MOMENTS = "moments";
    private static final String SHIFT = "drift";
    private static final String TOKENS = "tokens";

    private final Plan plan;
    private final RoundContext context;
    private final ModelUpdate update;
    private final Adapters adapters;
    private final int shiftSamples;
    private final ResumablePass<Chunk> pass;
    private Tensors statistics;
    private Tensors moments;
    private float observedTokens;
    private FeatureShift shift;
    /** The model before the round, while the feature shift is measured. */
    private @Nullable Encoder former;

    private record Chunk(List<Sample> samples, Set<SiteInput> observed, boolean measuresShift) {}

    private record Sums(Tensors statistics, Tensors moments, int observedTokens, Optional<FeatureShift> shift) {}

    Consolidating(Plan plan, Tensors saved) {
        this.plan = plan;
        context = plan.context();
        update = ModelUpdate.from(saved.group(UPDATE));
        adapters = update.adapters(context);
        statistics = saved.group(STATISTICS);
        moments = saved.group(MOMENTS);
        observedTokens = saved.get(TOKENS).values()[0];
        shift = FeatureShift.from(saved.group(SHIFT));
        // After a merge each task's own head decides, so only training leaves earlier labels' statistics behind.
        boolean shifted = update instanceof ModelUpdate.Trained trained
                && !trained.updates().isEmpty()
                && !context.previous().weights().labels().isEmpty();
        shiftSamples = shifted && context.problem().followsFeatureShift()
                ? context.settings()
                        .get(RecipeSettings.SHIFT_SAMPLES)
                        .orElse(plan.training().method().shiftsFeatures() ? RecipeSettings.USUAL_SHIFT_SAMPLES : 0)
                : 0;

        Set<SiteInput> observed = plan.training().method().observed();
        List<Chunk> chunks = new ArrayList<>();
        for (List<Sample> samples : Lists.partition(samples(plan, update), ResumablePass.CHUNK_SIZE)) {
            int before = chunks.size() * ResumablePass.CHUNK_SIZE;
            chunks.add(new Chunk(samples, before < OBSERVED_SAMPLES ? observed : Set.of(), before < shiftSamples));
        }
        pass = new ResumablePass<>(chunks, chunk -> chunk.samples().size(), saved);
    }

    static Consolidating start(Plan plan, ModelUpdate update) {
        RoundContext context = plan.context();

        return new Consolidating(
                plan,
                tensors(update, context.problem().noStatistics(context.labels()), Tensors.NONE, 0, FeatureShift.NONE));
    }

    /**
     * After a merge the shared head only tells tasks apart. A part of the samples will do for that, or else the
     * adaptation inputs under the expert's answers.
     */
    private static List<Sample> samples(Plan plan, ModelUpdate update) {
        RoundData data = plan.context().data();
        if (!(plan instanceof Plan.Merge merge && update instanceof ModelUpdate.Merged merged)
                || plan.context().writes()) {
            return plan.context().problem().readAfterTraining(plan);
        }
        List<String> labels = plan.training().labels();
        if (!data.training().isEmpty()) {
            int count = Math.max(ResumablePass.CHUNK_SIZE, SAMPLES_AFTER_MERGE / labels.size());
            return plan.context().problem().firstOfEachLabel(data.training(), count);
        }
        float[] answers = merged.pseudoLabels().values();
        return IntStream.range(0, answers.length)
                .mapToObj(row -> new Sample(
                        null,
                        data.learnedTasks().get(0),
                        labels.get((int) answers[row]),
                        merge.adaptationInputs().get(row),
                        Split.TRAIN))
                .toList();
    }

    @Override
    public Phase phase() {
        return Phase.CONSOLIDATING;
    }

    @Override
    public int advance(BooleanSupplier more) {
        if (former == null && shiftSamples > 0) {
            former = context.encoders().take(context.adapters());
        }
        Encoder encoder = context.encoders().get(adapters);
        return pass.advance(
                chunk -> read(encoder, chunk),
                sums -> {
                    statistics = context.problem().add(statistics, sums.statistics());
                    moments = moments.plus(sums.moments(), 1);
                    observedTokens += (float) sums.observedTokens();
                    shift = sums.shift().map(shift::plus).orElse(shift);
                },
                more);
    }

    private Sums read(Encoder encoder, Chunk chunk) {
        Moments observed = new Moments(chunk.observed(), plan.training().method()::statistic);
        List<Tokens> sequences = context.problem().sequences(context, chunk.samples());
        HostTensor features = context.problem()
                .features(
                        context,
                        encoder,
                        sequences,
                        matrix -> context.problem().observe(observed, matrix, chunk.samples(), context.inputOptions()));
        return new Sums(
                context.problem().statistics(context.labels(), chunk.samples(), features),
                observed.sums(),
                observed.tokens(),
                chunk.measuresShift()
                        ? Optional.of(FeatureShift.of(
                                context.problem()
                                        .features(
                                                context,
                                                Objects.requireNonNull(former),
                                                sequences,
                                                matrix -> Pass.plain()),
                                features))
                        : Optional.empty());
    }

    @Override
    public double fraction() {
        return pass.fraction();
    }

    @Override
    public Tensors save() {
        return tensors(update, statistics, moments, observedTokens, shift).with(pass.save());
    }

    Stage next() {
        if (!statistics.isFinite() || !moments.isFinite()) {
            throw new DivergedException("the trained model's features are NaN or infinite");
        }
        Optional<FeatureShift> measured = shiftSamples == 0 ? Optional.empty() : Optional.of(shift);
        return Scoring.start(plan, update, context.problem().fitHeads(plan, update, statistics, measured), memory());
    }

    private Tensors memory() {
        Tensors memory = plan.training().memory().with(update.memory());
        int samples = context.data().training().size();
        if (update instanceof ModelUpdate.Merged || samples == 0) {
            return memory;
        }
        double tokens = (double) observedTokens * samples / Ints.constrainToRange(pass.samples(), 1, OBSERVED_SAMPLES);
        Observation seen = new Observation(Tensors.NONE.plus(moments, 1 / observedTokens), tokens, samples);
        return plan.training().method().end(memory, seen);
    }

    private static Tensors tensors(
            ModelUpdate update, Tensors statistics, Tensors moments, float tokens, FeatureShift shift) {
        return Tensors.NONE
                .withGroup(UPDATE, update.toTensors())
                .withGroup(STATISTICS, statistics)
                .withGroup(MOMENTS, moments)
                .withGroup(SHIFT, shift.toTensors())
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
