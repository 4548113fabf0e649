package dev.accrue.learner;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Lists;
import com.google.common.collect.Streams;
import com.google.common.primitives.Ints;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.TokenMatrix;
import dev.accrue.backbone.input.Prompts;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.generation.Completion;
import dev.accrue.generation.Decoding;
import dev.accrue.generation.Generator;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.training.CompletionLoss;
import dev.accrue.training.DivergedException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.stream.Stream;

/**
 * Scores what a model writes. One pass over prompt and completion gives the loss, and how far greedy decoding would
 * follow the completion. So only a test row that it would leave needs decoding, and only from there on.
 */
record CompletionScorer(Prompts prompts) implements ProblemType.Scorer {
    /** A model that does not stop may write twice the completion's tokens, and this many more. */
    private static final int SPARE_TOKENS = 8;

    /**
     * @param loss summed over the answer's tokens, in nats
     * @param agreed how many of its first tokens are the likeliest
     */
    record Reading(Prompts.Example example, float loss, int agreed) {
        boolean isExact() {
            return !example.isCut() && agreed == example.answer().length;
        }

        /** The tokens that decoding starts after. The last is left to it, so that it has a position to write in. */
        private int[] known() {
            return Arrays.copyOf(example.answer(), Math.min(agreed, example.answer().length - 1));
        }

        private int tokensLeft() {
            return 2 * example.answer().length + SPARE_TOKENS - known().length;
        }
    }

    @Override
    public HostTensor noEvidence() {
        return HostTensor.zeros(0);
    }

    @Override
    public ProblemType.Scores score(Encoder encoder, HeldOut set, List<HeldOut.Row> rows) {
        List<Reading> readings = read(
                encoder,
                Lists.transform(
                        rows, row -> prompts.join(row.input(), row.target().text())));
        boolean decodes = set.kind() == HeldOut.Kind.TEST;
        Iterator<String> written = write(
                        encoder,
                        readings.stream()
                                .filter(reading -> decodes && !reading.isExact())
                                .toList())
                .iterator();
        List<ProblemType.RowScore> scores = new ArrayList<>();
        for (int row = 0; row < rows.size(); row++) {
            Reading reading = readings.get(row);
            String wanted = rows.get(row).target().text().strip();
            String text = reading.isExact() ? wanted : decodes ? written.next().strip() : "";
            boolean exact = text.equals(wanted);
            scores.add(new ProblemType.RowScore(
                    exact,
                    exact,
                    exact,
                    new WrittenScores.Row(
                            reading.loss(), reading.example().answer().length, (float) RougeL.f1(text, wanted)),
                    null));
        }
        return new ProblemType.Scores(scores, noEvidence());
    }

    /** In the order given, on the calling thread. */
    static List<Reading> read(Encoder encoder, List<Prompts.Example> given) {
        List<Prompts.Example> examples = List.copyOf(given);
        Reading[] readings = new Reading[examples.size()];
        for (TokenMatrix matrix : TokenMatrix.partition(
                examples.stream().map(Prompts.Example::inputs).toList(), 1)) {
            List<Prompts.Example> own = Lists.transform(matrix.members(), examples::get);
            Scope.run(() -> {
                NDArray logits = encoder.logits(matrix, CompletionLoss.answeringRows(own, matrix), Pass.plain());
                float[] losses =
                        Ops.crossEntropies(logits, CompletionLoss.targets(own)).toFloatArray();
                long[] likeliest = logits.argMax(1).toLongArray();
                int row = 0;
                for (int member : matrix.members()) {
                    int[] answer = examples.get(member).answer();
                    float loss = 0;
                    int agreed = 0;
                    for (int token = 0; token < answer.length; token++, row++) {
                        loss += losses[row];
                        agreed += agreed == token && likeliest[row] == answer[token] ? 1 : 0;
                    }
                    readings[member] = new Reading(examples.get(member), loss, agreed);
                }
            });
        }
        if (Stream.of(readings).anyMatch(reading -> !Float.isFinite(reading.loss()))) {
            throw new DivergedException("the trained model's loss is NaN or infinite");
        }
        return List.of(readings);
    }

    /** What greedy decoding writes for each. */
    private List<String> write(Encoder encoder, List<Reading> readings) {
        if (readings.isEmpty()) {
            return List.of();
        }
        List<Completion> rests = Generator.complete(
                encoder,
                readings.stream()
                        .map(reading -> Ints.concat(reading.example().prompt().tokens(), reading.known()))
                        .toList(),
                Decoding.greedy(
                        readings.stream().mapToInt(Reading::tokensLeft).max().orElseThrow()));
        return Streams.zip(readings.stream(), rests.stream(), (reading, rest) -> {
                    List<Integer> own =
                            rest.tokens().stream().limit(reading.tokensLeft()).toList();
                    return prompts.backbone().codec().decode(Ints.concat(reading.known(), Ints.toArray(own)));
                })
                .toList();
    }

    @Override
    public Tensors servedHeads(HostTensor evidence) {
        return Tensors.NONE;
    }
}
