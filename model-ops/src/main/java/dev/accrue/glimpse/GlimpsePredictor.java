package dev.accrue.glimpse;

import ai.djl.ndarray.NDArray;
import com.google.common.base.Suppliers;
import com.google.common.collect.Lists;
import com.google.common.collect.Streams;
import com.google.common.math.IntMath;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.MiddleLayer;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.Readings;
import dev.accrue.backbone.family.canvit.Canvas;
import dev.accrue.backbone.family.canvit.CanvasNet;
import dev.accrue.backbone.family.canvit.Glimpse;
import dev.accrue.backbone.family.canvit.GlimpseReader;
import dev.accrue.backbone.family.canvit.LinearHeads;
import dev.accrue.backbone.family.canvit.Viewpoint;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.head.Logits;
import dev.accrue.serving.Classifier;
import dev.accrue.serving.LabelScore;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.TargetKind;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import dev.accrue.tensor.Workers;
import java.math.RoundingMode;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.function.IntFunction;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** One version of a CanViT, ready to take glimpses of many scenes at once. */
public final class GlimpsePredictor implements AutoCloseable {
    /** Bounds the canvas numbers that one thread works on at a time. */
    private static final int NUMBERS_AT_ONCE = 1 << 18;

    private final GlimpseReader scenes;
    private final Encoder encoder;
    private final List<String> labels;
    private final @Nullable Classifier classifier;

    /** A glimpse to add to a rollout that has not ended. */
    public record Request(Rollout rollout, Glimpse glimpse) {}

    /** With empty weights, the backbone's own linear head names the scenes. {@link Precision#AUTO} is fp32. */
    public GlimpsePredictor(Backbone backbone, ModelWeights weights, Precision precision) {
        weights.requireBackbone(backbone);
        if (weights.targets() == TargetKind.SEVERAL) {
            throw new InvalidInputException("A rollout names one label, but this model has learned lists of labels. "
                    + "Ask it for predictions, or name another model.");
        }
        scenes = GlimpseReader.of(backbone);
        LinearHeads.Head head = scenes.heads().scene();
        classifier = weights.labels().isEmpty() ? null : weights.classifier();
        labels = classifier != null || head == null ? weights.labels() : head.labels();
        encoder = Encoder.forServing(
                backbone, weights.adapters(), precision == Precision.AUTO ? Precision.FP32 : precision.forServing());
    }

    /** A result for each, in order. The others change only its rounding. */
    public List<GlimpseResult> predict(List<Request> requests) {
        List<List<Integer>> chunks = new ArrayList<>();
        IntStream.range(0, requests.size())
                .boxed()
                .collect(Collectors.groupingBy(
                        index -> requests.get(index).rollout().rules().grid()))
                .forEach((grid, alike) -> {
                    int most = Math.max(
                            1, NUMBERS_AT_ONCE / (grid * grid * scenes.shape().canvasWidth()));
                    chunks.addAll(Lists.partition(
                            alike,
                            Math.min(most, IntMath.divide(alike.size(), Workers.threads(), RoundingMode.CEILING))));
                });
        GlimpseResult[] results = new GlimpseResult[requests.size()];
        Streams.forEachPair(
                chunks.stream().flatMap(List::stream),
                Workers.SERVING.map(chunks, chunk -> predictAlike(Lists.transform(chunk, requests::get))).stream()
                        .flatMap(List::stream),
                (index, result) -> results[index] = result);
        return List.of(results);
    }

    private List<GlimpseResult> predictAlike(List<Request> requests) {
        CanvasNet net = CanvasNet.of(encoder);
        Canvas before = new Canvas(
                stacked(requests, Rollout.CELLS, Canvas::cells), stacked(requests, Rollout.SUMMARY, Canvas::summary));
        MiddleLayer middle = new MiddleLayer(
                encoder.backbone().architecture(),
                rows -> rows.reshape(requests.size(), -1, rows.size(1)).mean(new int[] {1}),
                Pass.plain().observer());
        Canvas after = net.see(
                before,
                Lists.transform(requests, Request::glimpse),
                classifier == null ? Pass.plain() : Pass.observed(middle));
        HostTensor cells = Transfer.download(after.cells());
        HostTensor summaries = Transfer.download(after.summary());
        List<@Nullable LabelScore> named = name(net.sceneFeatures(after, Tape.none()), middle, requests);
        LinearHeads.Head head = scenes.heads().cells();
        HostTensor maps = head == null ? cells : Transfer.download(head.logits(net.cellFeatures(after)));
        return IntStream.range(0, requests.size())
                .mapToObj(row -> result(
                        requests.get(row),
                        Tensors.of(Map.of(Rollout.CELLS, cells.part(row), Rollout.SUMMARY, summaries.part(row))),
                        named.get(row),
                        head == null ? null : new Segmentation(head.labels(), maps.part(row))))
                .toList();
    }

    private NDArray stacked(List<Request> requests, String name, Function<Canvas, NDArray> part) {
        Supplier<HostTensor> first = Suppliers.memoize(() -> Transfer.download(part.apply(CanvasNet.of(encoder)
                        .start(1, requests.get(0).rollout().rules().grid(), Tape.none())))
                .part(0));
        return Transfer.upload(HostTensor.stacked(requests.stream()
                .map(request -> request.rollout().canvas())
                .map(canvas -> canvas.isEmpty() ? first.get() : canvas.get(name))
                .toList()));
    }

    private List<@Nullable LabelScore> name(NDArray features, MiddleLayer middle, List<Request> requests) {
        int count = (int) features.size(0);
        LinearHeads.Head head = scenes.heads().scene();
        IntFunction<Logits> logits;
        if (classifier != null) {
            Classifier heads = classifier;
            HostTensor unit = Transfer.download(Ops.unitRows(features));
            Readings readings = new Readings(unit.beside(Transfer.download(features)), unit.beside(middle.features()));
            logits = row -> heads.logits(readings, row, null);
        } else if (head != null) {
            HostTensor all = Transfer.download(head.logits(features));
            logits = row -> new Logits(all.part(row)
                    .times(1
                            / head.temperature(
                                    requests.get(row).rollout().seen().size()))
                    .values());
        } else {
            return Collections.nCopies(count, null);
        }
        int[] among = IntStream.range(0, labels.size()).toArray();
        List<@Nullable LabelScore> named = new ArrayList<>();
        for (int row = 0; row < count; row++) {
            Logits own = logits.apply(row);
            int best = own.best(among);
            named.add(new LabelScore(labels.get(best), Math.exp(own.logProbabilities(among, 1)[best])));
        }
        return named;
    }

    private GlimpseResult result(
            Request request, Tensors canvas, @Nullable LabelScore label, @Nullable Segmentation map) {
        Rollout.Rules rules = request.rollout().rules();
        List<Viewpoint> seen = Stream.concat(
                        request.rollout().seen().stream(),
                        Stream.of(request.glimpse().viewpoint()))
                .toList();
        boolean ends = seen.size() >= rules.budget() || (label != null && label.confidence() > rules.confidence());
        HostTensor entropy = map != null && rules.policy() == Policy.ENTROPY ? map.entropy() : null;
        return new GlimpseResult(
                new Rollout(rules, seen, ends ? null : rules.next(scenes.shape(), seen, entropy), canvas), label, map);
    }

    @Override
    public void close() {
        encoder.close();
    }
}
