package dev.accrue.testing;

import dev.accrue.backbone.Input;
import dev.accrue.events.SampleEvent;
import dev.accrue.learner.Sample;

/** Samples as the events that carry them. */
public final class Events {
    private Events() {}

    public static SampleEvent of(String model, Sample sample) {
        return new SampleEvent(
                model,
                sample.id(),
                sample.task(),
                sample.label(),
                sample.input() instanceof Input.Text text ? text.text() : null,
                sample.input() instanceof Input.Image image ? image.bytes() : null,
                SampleEvent.Split.valueOf(sample.split().name()),
                null);
    }
}
