package dev.accrue.testing.interop;

import com.fasterxml.jackson.annotation.JsonSubTypes;
import com.fasterxml.jackson.annotation.JsonTypeInfo;
import com.google.common.collect.Lists;
import dev.accrue.api.Accrue;
import dev.accrue.api.Model;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.Tokens;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.backbone.input.Prompts;
import dev.accrue.exchange.ExpertFolder;
import dev.accrue.exchange.Export;
import dev.accrue.formats.Resampling;
import dev.accrue.generation.Completion;
import dev.accrue.generation.Decoding;
import dev.accrue.generation.Generation;
import dev.accrue.generation.Generator;
import dev.accrue.learner.LearnerState;
import dev.accrue.learner.Offer;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Round;
import dev.accrue.learner.RoundInput;
import dev.accrue.learner.RoundResult;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.merge.Expert;
import dev.accrue.serving.Completer;
import dev.accrue.serving.ModelWeights;
import dev.accrue.serving.Prediction;
import dev.accrue.serving.Predictor;
import dev.accrue.serving.Query;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Scope;
import dev.accrue.testing.Run;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** What {@code tests/interop/bridge.py} can ask of Accrue. All arithmetic is in fp32. */
@JsonTypeInfo(use = JsonTypeInfo.Id.SIMPLE_NAME, property = "call")
@JsonSubTypes({
    @JsonSubTypes.Type(Call.Features.class),
    @JsonSubTypes.Type(Call.LabelWeights.class),
    @JsonSubTypes.Type(Call.LearnAndExport.class),
    @JsonSubTypes.Type(Call.Merge.class),
    @JsonSubTypes.Type(Call.LearnToWrite.class),
    @JsonSubTypes.Type(Call.MergeWriter.class),
    @JsonSubTypes.Type(Call.Write.class),
    @JsonSubTypes.Type(Call.Command.class)
})
sealed interface Call {
    /** The result, which goes back as JSON. */
    Object run() throws IOException;

    /** Has one of the two. */
    record Item(@Nullable String text, byte @Nullable [] image) {
        Input input() {
            return image == null ? new Input.Text(text) : new Input.Image(image);
        }
    }

    /** With the backbone's own text prefix. */
    record Features(String backbone, List<Item> inputs, int maxTokens, int imageSize) implements Call {
        @Override
        public float[] run() {
            Backbone loaded = Backbones.load(backbone);
            InputOptions options =
                    new InputOptions(maxTokens, imageSize, loaded.textPrefix(), Resampling.Rounding.PILLOW);
            try (Encoder encoder = new Encoder(loaded, Adapters.NONE, Precision.FP32)) {
                List<Tokens> sequences = inputs.stream()
                        .map(item -> loaded.tokenize(item.input(), options))
                        .toList();
                return encoder.features(sequences, matrix -> Pass.plain()).values();
            }
        }
    }

    /** Of CLIP's text tower. */
    record LabelWeights(String backbone, List<String> labels) implements Call {
        @Override
        public float[] run() {
            return Backbones.load(backbone).textTower().weights(labels).values();
        }
    }

    /** A pretrained language model's greedy completion of a {@code text}, or else of a {@code chat}. */
    record Write(String backbone, @Nullable String text, List<Input.Chat.Turn> chat, int maxTokens) implements Call {
        /** The {@code logits} are those after each token of the prompt. */
        record Written(int[] prompt, float[] logits, List<Integer> tokens, String text) {}

        @Override
        public Written run() {
            Backbone loaded = Backbones.load(backbone);
            int[] prompt = new Prompts(loaded, new InputOptions(1))
                    .whole(text == null ? new Input.Chat(chat) : new Input.Text(text))
                    .tokens();
            TokenMatrix matrix =
                    TokenMatrix.partition(List.of(new Tokens.Words(prompt)), 1).get(0);
            try (Encoder encoder = new Encoder(loaded, Adapters.NONE, Precision.FP32)) {
                float[] logits = Scope.get(() -> encoder.logits(
                                matrix, IntStream.range(0, prompt.length).toArray(), Pass.plain())
                        .toFloatArray());
                Completion completion = Generator.complete(encoder, List.of(prompt), Decoding.greedy(maxTokens))
                        .get(0);
                return new Written(prompt, logits, completion.tokens(), completion.text());
            }
        }
    }

    /** Learns each task in a round, exports the model into {@code folder}, and answers the queries. */
    record LearnAndExport(
            String backbone,
            Map<String, String> settings,
            List<List<Example>> tasks,
            String folder,
            boolean full,
            List<Item> queries,
            @Nullable String queriedTask)
            implements Call {
        record Example(String task, String label, Item item) {}

        @Override
        public List<Prediction> run() throws IOException {
            Backbone loaded = Backbones.load(backbone);
            LearnerState state = LearnerState.empty();
            for (List<Example> task : tasks) {
                List<Sample> samples = task.stream()
                        .map(one -> new Sample(
                                null, one.task(), one.label(), one.item().input(), Split.TRAIN))
                        .toList();
                state = Round.run(loaded, state, Recipe.of(settings), samples).state();
            }
            Export.write(Path.of(folder), loaded, state.weights(), full);
            return predict(loaded, state.weights(), queries, queriedTask);
        }
    }

    /** Merges the expert in {@code folder} into a new model, and answers the queries. */
    record Merge(
            String backbone,
            Map<String, String> settings,
            String folder,
            String task,
            List<String> labels,
            List<Item> queries)
            implements Call {
        @Override
        public List<Prediction> run() {
            Backbone loaded = Backbones.load(backbone);
            byte[] sent = new ExpertFolder(Path.of(folder), task, labels, false)
                    .read(loaded)
                    .toBytes();
            Offer offer = new Offer(task, Expert.fromBytes(sent), Lists.transform(queries, Item::input));
            RoundResult merged = Round.run(loaded, LearnerState.empty(), Recipe.of(settings), RoundInput.of(offer));
            return predict(loaded, merged.state().weights(), queries, task);
        }
    }

    /** Learns each task's completions, by prompt, exports the model into {@code folder}, and completes the prompts. */
    record LearnToWrite(
            String backbone,
            Map<String, String> settings,
            List<Map<String, String>> tasks,
            String folder,
            boolean full,
            List<String> prompts,
            int maxTokens)
            implements Call {
        @Override
        public List<String> run() throws IOException {
            Accrue.Builder builder = Accrue.builder().backbone(backbone);
            settings.forEach(builder::set);
            try (Model model = builder.build()) {
                for (Map<String, String> task : tasks) {
                    model.learn(task.entrySet().stream()
                            .map(pair -> Sample.ofCompletion(pair.getKey(), pair.getValue()))
                            .toList());
                }
                Export.write(Path.of(folder), Backbones.load(backbone), model.weights(), full);
                return model.writeAll(Lists.transform(prompts, Input.Text::new), maxTokens);
            }
        }
    }

    /** Merges the language model in {@code folder} into a new model, and completes the prompts. */
    record MergeWriter(String backbone, String folder, List<String> prompts, int maxTokens) implements Call {
        @Override
        public List<String> run() {
            Backbone loaded = Backbones.load(backbone);
            Expert expert = new ExpertFolder(Path.of(folder), "imported", List.of(), false).read(loaded);
            RoundResult merged = Round.run(
                    loaded,
                    LearnerState.empty(),
                    Recipe.of(Map.of("method", "average", "precision", "fp32")),
                    RoundInput.of(new Offer("imported", Expert.fromBytes(expert.toBytes()), List.of())));
            try (Completer completer = new Completer(loaded, merged.state().weights(), Precision.FP32)) {
                List<Generation> all = prompts.stream()
                        .map(prompt -> completer.start(new Input.Text(prompt), Decoding.greedy(maxTokens)))
                        .toList();
                while (!completer.isIdle()) {
                    completer.step();
                }
                return all.stream().map(Generation::settledText).toList();
            }
        }
    }

    /** The {@code accrue} command. */
    record Command(List<String> arguments) implements Call {
        @Override
        public Run run() {
            return Run.inThisJvm(arguments.toArray(String[]::new));
        }
    }

    private static List<Prediction> predict(
            Backbone backbone, ModelWeights weights, List<Item> queries, @Nullable String task) {
        try (Predictor predictor = Predictor.open(backbone, weights, Precision.FP32)) {
            return predictor.predict(
                    Lists.transform(queries, item -> new Query(item.input(), task)),
                    weights.labels().size());
        }
    }
}
