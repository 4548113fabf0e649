package dev.accrue.serving;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.backbone.Internal;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.input.Prompts;
import dev.accrue.generation.Decoding;
import dev.accrue.generation.Generation;
import dev.accrue.generation.Generator;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.tensor.Precision;
import java.util.function.Function;

/** One version of a model that writes, with the completions that it is writing. For one thread at a time. */
@Internal
public final class Completer implements AutoCloseable {
    private final Encoder encoder;
    private final Generator generator;
    private final Function<Input, Prompts.Prompt> reader;

    /** With empty weights, it is the pretrained backbone that writes. */
    public Completer(Backbone backbone, ModelWeights weights, Precision precision) {
        weights.requireBackbone(backbone);
        Prompts prompts = new Prompts(backbone, weights.header().inputOptions());
        // Only a model that has learned from samples expects its prompts cut, and a space before its completions.
        reader = weights.tasks().isEmpty()
                ? input -> new Prompts.Prompt(prompts.whole(input).tokens(), false)
                : prompts::read;
        encoder = Encoder.forWriting(backbone, weights.adapters(), resolved(precision, backbone, weights));
        try {
            generator = new Generator(encoder);
        } catch (InvalidInputException cannotWrite) {
            encoder.close();
            throw cannotWrite;
        }
    }

    /** One rounded logit can change the rest of a text, so auto rounds only where a compression has. */
    public static Precision resolved(Precision precision, Backbone backbone, ModelWeights weights) {
        Weights model = new Weights(backbone, weights.adapters());
        if (precision != Precision.AUTO && precision != Precision.FP16) {
            return precision;
        } else if (model.isCompressed()) {
            return Precision.PACKED;
        }
        return precision == Precision.FP16 || model.fitsFp16() ? Precision.FP16 : Precision.FP32;
    }

    /** Fails with {@link InvalidInputException} if the model cannot read that input. */
    public Generation start(Input input, Decoding decoding) {
        return generator.start(reader.apply(input), decoding);
    }

    /** Advances every completion that has been started and has not ended. */
    public void step() {
        generator.step();
    }

    public boolean isIdle() {
        return generator.isIdle();
    }

    @Override
    public void close() {
        generator.close();
        encoder.close();
    }
}
