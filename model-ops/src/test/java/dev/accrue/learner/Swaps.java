package dev.accrue.learner;

import dev.accrue.backbone.Input;
import dev.accrue.backbone.TinyBert;
import java.util.List;

/** Rounds of a stream with four labels, of which the first two may have swapped their meanings. */
public final class Swaps {
    private Swaps() {}

    /** A cue word fills half of each text, so that even the frozen tiny backbone tells the labels apart. */
    public static List<Sample> round(String name, int perLabel, boolean swapped) {
        return TinyBert.task(name, 0, 4, perLabel, Split.TRAIN).stream()
                .map(sample -> {
                    int cue = Integer.parseInt(sample.label().substring("label".length()));
                    return new Sample(
                            name + sample.id(),
                            Sample.DEFAULT_TASK,
                            "label" + (swapped && cue < 2 ? 1 - cue : cue),
                            new Input.Text(("w" + cue + " ").repeat(4) + ((Input.Text) sample.input()).text()),
                            Split.TRAIN);
                })
                .toList();
    }
}
