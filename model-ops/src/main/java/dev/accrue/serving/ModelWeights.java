package dev.accrue.serving;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.google.common.base.Suppliers;
import com.google.common.collect.Sets;
import com.google.common.hash.Hashing;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.InputOptions;
import dev.accrue.backbone.Internal;
import dev.accrue.formats.StoredFormat;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.InvalidInputException;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * All that predicting needs beside the backbone: adapters, head and labels. Immutable. A delta holds whole tensors and
 * applying it takes no arithmetic, so every reader arrives at the writer's bytes on any CPU.
 */
public final class ModelWeights {
    private static final StoredFormat<Header> SNAPSHOT = new StoredFormat<>("model weights", 1, Header.class);
    private static final StoredFormat<DeltaHeader> DELTA = new StoredFormat<>("weights delta", 1, DeltaHeader.class);
    private static final String ADAPTER = "adapter";
    private static final String HEAD = "head";
    private static final ModelWeights EMPTY = new ModelWeights(new Header("", 0, Catalog.EMPTY), Tensors.NONE);

    private final Header header;
    private final Tensors tensors;
    private final Supplier<String> sha256 =
            Suppliers.memoize(() -> Hashing.sha256().hashBytes(toBytes()).toString());

    /**
     * What the tensors do not say. Serving reads its inputs as training did.
     *
     * @param imageSize null for the backbone's own
     * @param textPrefix null for none
     * @param targets null for one label
     * @param pillowRounding null unless images are resized with Pillow's rounding
     */
    public record Header(
            String backboneSha256,
            int maxTokens,
            Catalog catalog,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Integer imageSize,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            String textPrefix,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            TargetKind targets,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Boolean pillowRounding) {
        public Header(String backboneSha256, int maxTokens, Catalog catalog) {
            this(backboneSha256, maxTokens, catalog, null, null, null, null);
        }

        @Internal
        public static Header of(String backboneSha256, InputOptions options, Catalog catalog) {
            return new Header(
                    backboneSha256,
                    options.maxTokens(),
                    catalog,
                    options.storedImageSize(),
                    options.storedTextPrefix(),
                    null,
                    options.storedPillowRounding());
        }

        /** The same, for a model that answers with that kind of target. */
        @Internal
        public Header with(TargetKind kind) {
            return new Header(
                    backboneSha256,
                    maxTokens,
                    catalog,
                    imageSize,
                    textPrefix,
                    kind == TargetKind.LABEL ? null : kind,
                    pillowRounding);
        }

        @Internal
        public InputOptions inputOptions() {
            return InputOptions.stored(maxTokens, imageSize, textPrefix, pillowRounding);
        }
    }

    private record DeltaHeader(String parentSha256, Header header, List<String> removed) {}

    public ModelWeights(Header header, Tensors tensors) {
        this.header = header;
        this.tensors = tensors;
    }

    public static ModelWeights of(Header header, Adapters adapters, Tensors heads) {
        return new ModelWeights(
                header, Tensors.NONE.withGroup(ADAPTER, adapters.tensors()).withGroup(HEAD, heads));
    }

    /** Those of a model that has learned nothing. */
    public static ModelWeights empty() {
        return EMPTY;
    }

    public static ModelWeights fromBytes(byte[] snapshot) {
        return SNAPSHOT.read(snapshot, content -> new ModelWeights(content.header(), content.tensors()));
    }

    /** A full snapshot, as safetensors. */
    public byte[] toBytes() {
        return SNAPSHOT.write(header, tensors);
    }

    /** The SHA-256 of {@link #toBytes}. */
    public String sha256() {
        return sha256.get();
    }

    /** The tensors that {@code parent} lacks or has with other values, as safetensors. */
    public byte[] deltaFrom(ModelWeights parent) {
        List<String> removed = List.copyOf(Sets.difference(parent.tensors.names(), tensors.names()));
        return DELTA.write(
                new DeltaHeader(parent.sha256(), header, removed),
                tensors.named(name -> !tensors.agree(parent.tensors, name)));
    }

    /** The weights that {@code delta} was taken from, which must have had these as their parent. */
    public ModelWeights apply(byte[] delta) {
        return DELTA.read(delta, this::apply);
    }

    private ModelWeights apply(StoredFormat.Content<DeltaHeader> content) {
        if (!content.header().parentSha256().equals(sha256())) {
            throw new InvalidInputException("This delta follows the weights %s, not %s. Apply the versions in order."
                    .formatted(content.header().parentSha256(), sha256()));
        }
        Set<String> removed = Set.copyOf(content.header().removed());
        return new ModelWeights(
                content.header().header(),
                tensors.named(name -> !removed.contains(name)).with(content.tensors()));
    }

    /** Refuses a backbone other than the one that these weights were learned on. */
    public void requireBackbone(Backbone backbone) {
        if (!isEmpty() && !backboneSha256().equals(backbone.sha256())) {
            throw new InvalidInputException(
                    ("This model was learned on the backbone with hash %.12s, but %s has the hash %.12s. "
                                    + "Use the first backbone again, or learn under another model name.")
                            .formatted(backboneSha256(), backbone.name(), backbone.sha256()));
        }
    }

    /** Whether the model has learned nothing. */
    public boolean isEmpty() {
        return labels().isEmpty() && header.targets() == null;
    }

    /** What the model answers with, unless it {@link #isEmpty}. */
    public TargetKind targets() {
        return Objects.requireNonNullElse(header.targets(), TargetKind.LABEL);
    }

    /** Whether it has learned completions. It then has no labels and no heads. */
    public boolean writes() {
        return targets() == TargetKind.COMPLETION;
    }

    public List<String> labels() {
        return header.catalog().labels();
    }

    public List<String> tasks() {
        return header.catalog().taskNames();
    }

    public String backboneSha256() {
        return header.backboneSha256();
    }

    public Header header() {
        return header;
    }

    public Tensors tensors() {
        return tensors;
    }

    public Adapters adapters() {
        return new Adapters(tensors.group(ADAPTER));
    }

    /** The tensors of the {@link #classifier}. */
    public Tensors heads() {
        return tensors.group(HEAD);
    }

    public Classifier classifier() {
        return new Classifier(header.catalog(), heads());
    }
}
