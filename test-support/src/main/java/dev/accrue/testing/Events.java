package dev.accrue.testing;

import dev.accrue.backbone.Input;
import dev.accrue.events.SampleEvent;
import dev.accrue.learner.Sample;
import dev.accrue.learner.Target;
import java.util.List;

/** Samples as the events that carry them. */
public final class Events {
    private Events() {}

    public static SampleEvent of(String model, Sample sample) {
        boolean writes = sample.target() instanceof Target.Completion;
        return new SampleEvent(
                model,
                sample.id(),
                sample.task(),
                sample.target() instanceof Target.Label label ? label.name() : null,
                sample.input() instanceof Input.Text text ? text.text() : null,
                sample.input() instanceof Input.Image image ? image.bytes() : null,
                SampleEvent.Split.valueOf(sample.split().name()),
                null,
                writes ? sample.target().text() : null,
                List.of(),
                sample.target() instanceof Target.Labels several ? several.labels() : null);
    }
}
