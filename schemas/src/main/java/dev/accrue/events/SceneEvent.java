package dev.accrue.events;

import java.util.List;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * A whole scene or, with a viewpoint, one glimpse that a camera has taken of it. The first event of a scene sets the
 * rules of its rollout.
 *
 * @param image the bytes of an image file, or their {@code piece} (from 0) of {@code pieces}
 * @param step which of the scene's glimpses this is, from 0
 * @param confidence ends the rollout once the label is surer than this
 * @param canvas cells a side
 * @param seed of the policy's random choices; by default from the id
 * @param backbone which of the stack's backbones answers for a model that has learned nothing
 */
public record SceneEvent(
        String model,
        String id,
        byte[] image,
        int piece,
        int pieces,
        @Nullable View viewpoint,
        @Nullable Integer step,
        @Nullable String policy,
        @Nullable Integer budget,
        @Nullable Double confidence,
        @Nullable Integer canvas,
        @Nullable Long seed,
        @Nullable String backbone)
        implements Event {
    /** Fits a record in base64 too. */
    public static final int PIECE_BYTES = 700 * 1024;

    public static final int MOST_PIECES = 100;

    public SceneEvent {
        model = Fields.nameOrDefault("model", model);
        id = Fields.requiredId(id);
        if (image == null || image.length == 0) {
            throw new BadEventException("'image' is missing or empty. Give the file's bytes.");
        }
        pieces = pieces == 0 ? 1 : pieces;
        Fields.within("pieces", pieces, 1, MOST_PIECES);
        Fields.within("piece", piece, 0, pieces - 1);
        Fields.atLeast("step", step, 0);
        policy = Fields.optionalName("policy", policy);
        backbone = Fields.backbone(backbone);
    }

    /** One that names no backbone. */
    public SceneEvent(
            String model,
            String id,
            byte[] image,
            int piece,
            int pieces,
            @Nullable View viewpoint,
            @Nullable Integer step,
            @Nullable String policy,
            @Nullable Integer budget,
            @Nullable Double confidence,
            @Nullable Integer canvas,
            @Nullable Long seed) {
        this(model, id, image, piece, pieces, viewpoint, step, policy, budget, confidence, canvas, seed, null);
    }

    /** As events that each fit a record. */
    public List<SceneEvent> cut() {
        List<byte[]> parts = ChunkEvent.cut(image, PIECE_BYTES);
        return IntStream.range(0, parts.size())
                .mapToObj(index -> with(parts.get(index), index, parts.size()))
                .toList();
    }

    /** With the image that all pieces make. */
    public SceneEvent whole(byte[] joined) {
        return with(joined, 0, 1);
    }

    private SceneEvent with(byte[] bytes, int index, int count) {
        return new SceneEvent(
                model, id, bytes, index, count, viewpoint, step, policy, budget, confidence, canvas, seed, backbone);
    }
}
