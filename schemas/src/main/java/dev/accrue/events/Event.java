package dev.accrue.events;

/** Anything that travels on a topic. Each kind has its Avro schemas beside it on the class path. */
public sealed interface Event
        permits SampleEvent,
                TaskEvent,
                RequestEvent,
                ExpertEvent,
                PredictionEvent,
                FeedbackEvent,
                ReleaseEvent,
                ReceiptEvent,
                PreviewEvent,
                JournalEvent,
                SceneEvent,
                GlimpseEvent,
                RejectEvent,
                ChunkEvent,
                TombstoneEvent,
                VersionEvent,
                Metric {
    /** The model of an event that names none, and the task of a sample that names none. */
    String DEFAULT = "default";
}
