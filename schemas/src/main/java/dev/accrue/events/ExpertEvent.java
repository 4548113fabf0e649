package dev.accrue.events;

import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** What travels in pieces, under one key so that they keep their order: an expert and then its offer, or a backup. */
public sealed interface ExpertEvent extends Event {
    /** About 512 MiB. */
    int MOST_CHUNKS = 600;

    String model();

    /** Names the offer, which is merged once however often it is sent. */
    String batch();

    /** A piece of the expert's bytes. */
    record Upload(String model, String batch, int index, byte[] bytes) implements ExpertEvent {
        public Upload {
            model = Fields.nameOrDefault("model", model);
            batch = Fields.name("batch", batch);
            Fields.within("index", index, 0, MOST_CHUNKS - 1);
            bytes = Objects.requireNonNullElse(bytes, new byte[0]);
        }
    }

    /**
     * One of the {@code chunks} pieces of a backup's file.
     *
     * @param restore whether the model is to start from it; otherwise the learn job has written it
     */
    record Backup(String model, String batch, int index, int chunks, boolean restore, byte[] bytes)
            implements ExpertEvent {
        public Backup {
            model = Fields.nameOrDefault("model", model);
            batch = Fields.name("batch", batch);
            Fields.within("chunks", chunks, 1, Integer.MAX_VALUE / ChunkEvent.LARGEST);
            Fields.within("index", index, 0, chunks - 1);
            bytes = Objects.requireNonNullElse(bytes, new byte[0]);
        }

        public static List<Backup> cut(String model, String batch, boolean restore, byte[] file) {
            List<byte[]> pieces = ChunkEvent.cut(file);
            return IntStream.range(0, pieces.size())
                    .mapToObj(index -> new Backup(model, batch, index, pieces.size(), restore, pieces.get(index)))
                    .toList();
        }
    }

    /**
     * Asks for the uploaded expert to be merged or, with no chunks, for the task's gates to be fitted again.
     *
     * @param sha256 of all chunks
     * @param seeds unlabelled texts, or images in base64; with none, the offer waits for requests that name its task
     */
    record Offer(
            String model,
            String batch,
            String task,
            int chunks,
            @Nullable String sha256,
            List<String> seeds,
            Map<String, String> settings)
            implements ExpertEvent {
        public Offer {
            model = Fields.nameOrDefault("model", model);
            batch = Fields.name("batch", batch);
            task = Fields.name("task", task);
            Fields.within("chunks", chunks, 0, MOST_CHUNKS);
            sha256 = Fields.optionalName("sha256", sha256);
            seeds = seeds == null ? List.of() : seeds.stream().map(Fields::text).toList();
            settings = Fields.settings(settings);
        }
    }
}
