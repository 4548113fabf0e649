package dev.accrue.jobs;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Input;
import dev.accrue.events.Content;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.formats.Images;
import dev.accrue.learner.Recipe;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Split;
import dev.accrue.learner.Target;
import dev.accrue.method.merging.MergingMethods;
import dev.accrue.serving.TargetKind;
import dev.accrue.settings.InvalidInputException;
import java.util.Base64;
import java.util.Map;
import org.apache.commons.lang3.StringUtils;

/** Converts the content of events to the learning library's types. */
public final class Inputs {
    /** Senders scale a larger image down to the next, so that a round's worth fits the learner's buffer. */
    public static final int MAX_IMAGE_BYTES = 256 << 10;

    public static final int SHORTER_SIDE = 512;

    private Inputs() {}

    public static Input of(Content event) {
        if (!event.messages().isEmpty()) {
            return new Input.Chat(event.messages().stream()
                    .map(message -> new Input.Chat.Turn(message.role(), message.content()))
                    .toList());
        }
        byte[] image = event.image();
        return image == null ? new Input.Text(event.content()) : new Input.Image(image);
    }

    /**
     * Encodes an adaptation input for an offer, in about that many {@code characters} at most: a text, or an image in
     * base64.
     */
    public static String toAdaptationInput(Input input, int characters) {
        return input instanceof Input.Text text
                ? StringUtils.left(text.text(), characters)
                : Base64.getEncoder().encodeToString(Images.within(input.bytes(), characters / 4 * 3, 256));
    }

    /** The inverse of {@link #toAdaptationInput}, for the kind of input that {@code backbone} reads. */
    public static Input fromAdaptationInput(String encoded, Backbone backbone) {
        try {
            return backbone.architecture().modality().readsImages()
                    ? new Input.Image(Base64.getDecoder().decode(encoded))
                    : new Input.Text(encoded);
        } catch (IllegalArgumentException text) {
            throw new InvalidInputException(
                    "The backbone reads images, so each adaptation input (seeds) must be an image file in base64.",
                    text);
        }
    }

    /** How many adaptation inputs a merge wants, given every setting of its round. */
    public static int adaptationInputCount(Map<String, String> recipe) {
        return Recipe.of(recipe).targets() == TargetKind.COMPLETION
                ? 0
                : MergingMethods.ADAPTATION_INPUTS.parse(
                        recipe.getOrDefault(MergingMethods.ADAPTATION_INPUTS.name(), ""));
    }

    public static TargetKind targetKind(SampleEvent event) {
        return event.labels() != null
                ? TargetKind.SEVERAL
                : event.completion() == null ? TargetKind.LABEL : TargetKind.COMPLETION;
    }

    /** Only a model that writes has versions with no labels. */
    public static TargetKind targetKind(VersionEvent version) {
        return version.labels().isEmpty() ? TargetKind.COMPLETION : Recipe.targetsIn(version.settings());
    }

    public static Sample sample(SampleEvent event) {
        return new Sample(
                event.id(),
                event.task(),
                event.labels() == null
                        ? Target.of(targetKind(event), event.target())
                        : new Target.Labels(event.labels()),
                of(event),
                event.split() == SampleEvent.Split.TEST ? Split.TEST : Split.TRAIN);
    }
}
