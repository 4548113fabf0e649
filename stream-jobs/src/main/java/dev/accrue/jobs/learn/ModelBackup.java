package dev.accrue.jobs.learn;

import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.hash.Hashing;
import com.google.common.primitives.Bytes;
import dev.accrue.events.BadEventException;
import dev.accrue.events.EventCodec;
import dev.accrue.events.JournalEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.events.Wire;
import dev.accrue.formats.StoredFormat;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.InvalidInputException;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;

/** A model's served version, with all that its next round depends on. Its file is a stored format, then its SHA-256. */
public final class ModelBackup {
    private static final StoredFormat<Header> FORMAT = new StoredFormat<>("model backup", 1, Header.class);
    private static final int HASH_BYTES = 32;
    private static final String VERSION = "version";
    private static final String STATE = "state";

    private final Header header;
    private final VersionEvent version;
    private final byte[] state;

    /** @param samplesWaiting those that the model had not learned, and that the backup lacks */
    record Header(VersionHistory.Summary history, RecipeStore.Saved recipes, long samplesWaiting) {}

    ModelBackup(Header header, VersionEvent version, byte[] state) {
        this.header = header;
        this.version = version;
        this.state = state;
    }

    /**
     * Reads a backup's file, which messages call {@code subject}.
     *
     * @throws InvalidInputException if it is damaged, no backup, or of a later release
     */
    public static ModelBackup fromBytes(byte[] file, String subject) {
        int length = file.length - HASH_BYTES;
        if (length < 0 || !Arrays.equals(hash(file, length), Arrays.copyOfRange(file, length, file.length))) {
            throw new InvalidInputException(
                    "%s is damaged, cut off or no backup. Give a file from 'accrue backup'.".formatted(subject));
        }
        StoredFormat.Content<Header> content = FORMAT.read(Arrays.copyOf(file, length));
        try {
            return new ModelBackup(
                    content.header(),
                    EventCodec.decodeAvro(blob(content, VERSION), VersionEvent.class),
                    blob(content, STATE));
        } catch (BadEventException unknown) {
            throw new InvalidInputException(
                    "%s is of a later release of Accrue. Upgrade Accrue.".formatted(subject), unknown);
        }
    }

    private static byte[] blob(StoredFormat.Content<Header> content, String name) {
        return Optional.ofNullable(content.tensors().blobs().get(name))
                .orElseThrow(() -> new InvalidInputException("The backup lacks its %s. Make it again.".formatted(name)))
                .toByteArray();
    }

    public byte[] toBytes() {
        byte[] stored = FORMAT.write(
                header,
                Tensors.NONE
                        .withBlob(VERSION, EventCodec.encode(version, Wire.AVRO))
                        .withBlob(STATE, state));
        return Bytes.concat(stored, hash(stored, stored.length));
    }

    private static byte[] hash(byte[] bytes, int length) {
        return Hashing.sha256().hashBytes(bytes, 0, length).asBytes();
    }

    public VersionEvent version() {
        return version;
    }

    /** The version as the first of {@code model}. It is served, even if it was once held. */
    public VersionEvent versionOf(String model, String batch) {
        ObjectNode fields = EventCodec.toJson(version)
                .put("model", model)
                .put("batch", batch)
                .put("partial", false);
        fields.remove(List.of("parent", "held"));
        return EventCodec.decode(fields.toString().getBytes(StandardCharsets.UTF_8), VersionEvent.class);
    }

    /** The step with which {@code model} starts from these pieces. It has the number of the last step before. */
    public JournalEvent start(String model, String batch, int chunks, long now) {
        return JournalSteps.started(versionOf(model, batch), header.history().steps(), batch, chunks, now);
    }

    public long samplesWaiting() {
        return header.samplesWaiting();
    }

    Header header() {
        return header;
    }

    byte[] state() {
        return state;
    }
}
