package dev.accrue.events;

import java.util.Locale;

/** The topics of one deployment, whose names share a prefix. */
public enum Topic {
    TASKS(TaskEvent.class),
    SAMPLES(SampleEvent.class),
    REQUESTS(RequestEvent.class),
    EXPERTS(ExpertEvent.class),
    SCENES(SceneEvent.class),
    FEEDBACK(FeedbackEvent.class),
    ADAPTERS(Event.class),
    PREVIEWS(PreviewEvent.class),
    JOURNAL(JournalEvent.class),
    METRICS(Metric.class),
    PREDICTIONS(PredictionEvent.class),
    GLIMPSES(GlimpseEvent.class),
    REJECTS(RejectEvent.class),
    /** How far each learner's transactions have been committed. */
    RECEIPTS(ReceiptEvent.class),
    /** What the monitor has folded the other topics into. */
    BOARDS(Event.class);

    private final Class<? extends Event> carries;

    Topic(Class<? extends Event> carries) {
        this.carries = carries;
    }

    /** Such as {@code accrue.samples}. */
    public String under(String prefix) {
        return prefix + "." + name().toLowerCase(Locale.ROOT);
    }

    public Class<? extends Event> carries() {
        return carries;
    }
}
