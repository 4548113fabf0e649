package dev.accrue.learner;

import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.tensor.Precision;
import org.jspecify.annotations.Nullable;

/** Holds the one encoder that a round's stages share, because building one copies the adapted weights. */
final class EncoderCache implements AutoCloseable {
    private final Backbone backbone;
    private final Precision precision;
    private @Nullable Encoder encoder;
    private Adapters current = Adapters.NONE;

    EncoderCache(Backbone backbone, Precision precision) {
        this.backbone = backbone;
        this.precision = precision;
    }

    /** Closes the encoder of any other adapters. */
    Encoder get(Adapters adapters) {
        if (encoder == null || !adapters.equals(current)) {
            close();
            encoder = new Encoder(backbone, adapters, precision);
            current = adapters;
        }
        return encoder;
    }

    /** Like {@link #get}, but the caller closes it. */
    Encoder take(Adapters adapters) {
        Encoder taken = get(adapters);
        encoder = null;
        return taken;
    }

    @Override
    public void close() {
        if (encoder != null) {
            encoder.close();
            encoder = null;
        }
    }
}
