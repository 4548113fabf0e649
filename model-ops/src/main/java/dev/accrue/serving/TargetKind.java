package dev.accrue.serving;

import dev.accrue.settings.Setting;

/** What a model answers with.  */
public enum TargetKind {
    LABEL,
    COMPLETION;

    /** For messages, such as "labels". */
    public String plural() {
        return Setting.word(this) + "s";
    }
}
