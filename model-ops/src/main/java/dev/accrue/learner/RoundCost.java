package dev.accrue.learner;

import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.Internal;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.backbone.input.ImageReader;
import dev.accrue.method.SiteMethod;
import dev.accrue.method.frozen.Frozen;
import dev.accrue.quant.Compression;
import dev.accrue.serving.TargetKind;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Workers;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.ToIntFunction;
import java.util.stream.Stream;

/**
 * What a round will need at its peak beside the backbone, estimated from sizes alone. {@code bin/bench cost} compares
 * it with real rounds, and the factors here come from there.
 *
 * @param heapBytes without the samples
 * @param sampleBytes the heap that the samples take, which is all that a round on fewer of them is sure to save
 * @param coreSeconds the least that the passes through the backbone can take, without those of a compression or a merge
 * @param threads how many a training step can use
 */
@Internal
public record RoundCost(long heapBytes, long sampleBytes, long nativeBytes, double coreSeconds, int threads) {
    private static final int FLOAT = Float.BYTES;
    /** Of English, in WordPiece and in BPE. */
    private static final int BYTES_PER_TOKEN = 4;
    /** The objects around a sample's content: its event, its hash and its line in the journal. */
    private static final int SAMPLE_OVERHEAD = 700;
    /** The quadratic head's sums, sketches and axes for one label, with their copies, in rows of features. */
    private static final int ROWS_PER_LABEL = 200;
    /** More than a core reaches in a round: in fp32 with AVX-512, and in bf16 or int8 with AMX. */
    private static final double FP32_FLOPS = 1.2e11;

    private static final double NARROW_FLOPS = 6e11;

    /** Counts the samples as they pass, and keeps none. */
    private static final class Tally {
        final Set<String> labels = new HashSet<>();
        final ToIntFunction<Sample> length;
        int training;
        int count;
        int longest = 1;
        double tokens;
        long bytes;

        Tally(ToIntFunction<Sample> length) {
            this.length = length;
        }

        void add(Sample sample) {
            int own = length.applyAsInt(sample);
            count++;
            training += sample.split() == Split.TRAIN ? 1 : 0;
            tokens += own;
            longest = Math.max(longest, own);
            bytes += sample.input().bytes().length + sample.target().text().length();
            if (sample.split() == Split.TRAIN) {
                labels.addAll(sample.target().labels());
            }
        }
    }

    /**
     * The estimate for a round that has not begun.
     *
     * @param otherBytes of what the round reads beside its samples, such as an expert
     * @throws InvalidInputException if the backbone cannot read images with these settings
     */
    public static RoundCost of(
            Backbone backbone, LearnerState previous, Recipe recipe, Stream<Sample> samples, long otherBytes) {
        Architecture model = backbone.architecture();
        Settings settings = recipe.settings();
        ImageSize image = new ImageSize(backbone, previous, settings);
        int mostTokens = Math.min(
                model.positions(), settings.get(InputSettings.MAX_TOKENS).orElse(model.positions()));
        Tally tally = new Tally(sample ->
                sample.input() instanceof Input.Image ? image.tokens(sample.input()) : textTokens(sample, mostTokens));
        tally.labels.addAll(previous.weights().labels());
        samples.forEach(tally::add);

        double meanTokens = tally.count == 0 ? 1 : tally.tokens / tally.count;
        boolean trains = !recipe.compresses() && !recipe.method().equals(Frozen.TYPE) && tally.training > 0;
        int batch =
                trains ? Math.min(tally.training, settings.get(RecipeSettings.BATCH_SIZE)) : ResumablePass.CHUNK_SIZE;
        int matrices = (int) Math.min(batch, Math.max(2, Math.ceil(batch * meanTokens / TokenMatrix.MOST_TOKENS)));
        int threads = Math.min(Workers.threads(), matrices);
        double rows = image.passes * Math.max(tally.longest, batch * meanTokens / matrices);

        double weights = FLOAT * size(model, model.sites(), 0);
        double trained = trains ? FLOAT * trainable(model, recipe) : 0;
        boolean compresses =
                recipe.compresses() || Compression.under(recipe.method().name()).isPresent();
        boolean fits = recipe.compresses()
                && settings.get(Compression.METHOD).on(backbone).reads("compress-steps", settings);
        double state = previous.tensorBytes()
                + heldOut(previous)
                        .mapToDouble(row -> row.input().bytes().length)
                        .sum();

        // A head's covariances, over two layers' features, and each label's rows.
        double head =
                tally.labels.isEmpty() ? 0 : 40.0 * model.features() + (double) ROWS_PER_LABEL * tally.labels.size();
        // The state is there as bytes and as tensors, before and after. Snapshots copy Adam's three tensors.
        double heap = 4 * (state + otherBytes)
                + 10 * trained
                + 4 * FLOAT * observed(model, recipe)
                + (compresses ? 2 * weights : 0)
                + head * FLOAT * model.features()
                + image.heapBytes(Math.max(batch, ResumablePass.CHUNK_SIZE * (threads + 1)), tally.count);
        // Each token matrix of a step keeps its gradients until all are added up, in their order.
        double offHeap = (fits ? 8 : compresses ? 5 : 3) * weights
                + (6 + matrices) * trained
                + threads * rows * FLOAT * activations(backbone, recipe, tally.longest, trains || fits);

        double passes = tally.count
                + heldOut(previous).count()
                + (trains ? Round.TRAINING_COST * tally.training * TargetSettings.epochs(settings, tally.training) : 0);
        double flopsPerSecond =
                TrainingPrecision.of(recipe, backbone, previous) == Precision.FP32 ? FP32_FLOPS : NARROW_FLOPS;
        return new RoundCost(
                (long) heap,
                2 * tally.bytes + (long) SAMPLE_OVERHEAD * tally.count,
                (long) offHeap,
                passes * image.passes * model.flops((int) Math.round(meanTokens)) / flopsPerSecond,
                threads);
    }

    /** The time that it would take on the fastest cores, which had nothing else to do. */
    public Duration leastTime() {
        return Duration.ofMillis((long) (1000 * coreSeconds / threads));
    }

    private static int textTokens(Sample sample, int most) {
        int written = sample.target().kind() == TargetKind.COMPLETION
                ? sample.target().text().length()
                : 0;
        return Math.min(most, 2 + (sample.input().bytes().length + written) / BYTES_PER_TOKEN);
    }

    private static Stream<HeldOut.Row> heldOut(LearnerState state) {
        return state.heldOut().stream().flatMap(set -> set.rows().stream());
    }

    /** The values that a pass keeps for each row: of every block for the way back, and else of one. */
    private static double activations(Backbone backbone, Recipe recipe, int longest, boolean trains) {
        Architecture model = backbone.architecture();
        double block = 16.0 * model.width() + 4.0 * model.mlpWidth() + 2.0 * model.heads() * longest;
        double vocabulary = recipe.targets() == TargetKind.COMPLETION
                ? (backbone.parameters() - size(model, model.sites(), 0)) / model.width()
                : 0;
        return (trains ? model.layers() : 2) * block + 2 * vocabulary;
    }

    /** As for a LoRA where the method has a rank, and else for its sites' whole weights. */
    private static double trainable(Architecture model, Recipe recipe) {
        List<Setting<?>> own = recipe.method().settings();
        int rank = own.contains(SiteMethod.RANK) ? recipe.settings().get(SiteMethod.RANK) : 0;
        return size(model, sites(model, recipe), rank);
    }

    /** The second moments of the adapted layers' inputs, which a method that protects earlier tasks collects. */
    private static double observed(Architecture model, Recipe recipe) {
        return !recipe.method().relaxes()
                ? 0
                : sites(model, recipe).stream()
                        .map(Site::input)
                        .distinct()
                        .mapToDouble(input -> Math.pow(model.inputWidth(input), 2))
                        .sum();
    }

    private static List<Site> sites(Architecture model, Recipe recipe) {
        return recipe.method().settings().contains(SiteMethod.SITES)
                ? model.sites(recipe.settings().get(SiteMethod.SITES))
                : List.of();
    }

    /** Of adapters of that rank at the sites, or with 0 of their weights. */
    private static double size(Architecture model, List<Site> sites, int rank) {
        return sites.stream()
                .mapToDouble(site -> {
                    double in = model.inputWidth(site.input());
                    double out = model.outputWidth(site);
                    return rank == 0 ? in * out : rank * (in + out);
                })
                .sum();
    }

    /** All of a round's images are resized alike, so the first stands for them. */
    private static final class ImageSize {
        private final Backbone backbone;
        private final LearnerState previous;
        private final Settings settings;
        private int tokens;
        private long values;
        int passes = 1;

        ImageSize(Backbone backbone, LearnerState previous, Settings settings) {
            this.backbone = backbone;
            this.previous = previous;
            this.settings = settings;
        }

        int tokens(Input image) {
            if (tokens == 0) {
                Tokens read = backbone.tokenize(image, InputSettings.resolve(settings, backbone, previous.weights()));
                tokens = read.length();
                values = read instanceof Tokens.Patches patches
                        ? patches.values().values().length
                        : 0;
                passes = read instanceof Tokens.Scene scene ? scene.glimpseCount() : 1;
            }
            return tokens;
        }

        /** The floats of the images that are in use, and the bytes of the resized ones that the reader remembers. */
        double heapBytes(int inUse, int all) {
            return (double) FLOAT * values * Math.min(inUse, all)
                    + Math.min(ImageReader.REMEMBERED_BYTES, (double) values * all);
        }
    }
}
