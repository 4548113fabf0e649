package dev.accrue.backbone;

import dev.accrue.formats.HostTensor;

/** One input as the sequence that an encoder reads. */
public sealed interface Tokens {
    /** The tokenizer's ids, special ones included. */
    record Words(int[] ids) implements Tokens {
        @Override
        public int length() {
            return ids.length;
        }
    }

    /** Normalised pixels [patches, channels × side × side], to which the encoder prefixes its class token. */
    record Patches(HostTensor values) implements Tokens {
        @Override
        public int length() {
            return 1 + values.rows();
        }
    }

    /** A scene, which is read in a fixed sequence of glimpses, each of {@link #length} rows. */
    non-sealed interface Scene extends Tokens {
        int glimpseCount();
    }

    int length();
}
