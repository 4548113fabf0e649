package dev.accrue.serving;

import dev.accrue.backbone.Internal;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;

/** What a model answers with.  */
public enum TargetKind {
    LABEL,
    COMPLETION,
    /** Any number of labels. */
    SEVERAL;

    /** For messages, such as "labels". */
    public String plural() {
        return this == SEVERAL ? "lists of labels" : Setting.word(this) + "s";
    }

    /** Refuses targets of another kind for a model that learns these. One label counts as a list of one. */
    @Internal
    public void requireSame(TargetKind given) {
        if (this == LABEL && given == SEVERAL) {
            throw new InvalidInputException(
                    "This model learns one label for each input, and cannot also learn lists of labels. Send them to a "
                            + "model of another name, or give one 'label' (for a file, --set targets=one).");
        } else if (given != this && !(this == SEVERAL && given == LABEL)) {
            throw new InvalidInputException(
                    "This model learns %s, and cannot also learn %s. Send them to a model of another name."
                            .formatted(plural(), given.plural()));
        }
    }

    /** Refuses a backbone that cannot learn these. */
    @Internal
    public void requireLearnableOn(String backbone, boolean writes) {
        if (this == COMPLETION && !writes) {
            throw new InvalidInputException(
                    ("These are completions, but the backbone %s cannot write. Give a language model as --backbone, "
                                    + "such as distilbert/distilgpt2, and a new --model.")
                            .formatted(backbone));
        }
    }
}
