package dev.accrue.backbone;

import com.google.common.base.Utf8;
import dev.accrue.backbone.family.Checkpoint;
import dev.accrue.backbone.family.Definition;
import dev.accrue.backbone.input.ImageReader;
import dev.accrue.backbone.input.TextCodec;
import dev.accrue.backbone.input.TextReader;
import dev.accrue.backbone.loading.BackboneSource;
import dev.accrue.settings.InvalidInputException;
import java.util.function.Supplier;

/** A frozen pretrained transformer. {@link Backbones} loads each once, and all models in the JVM share it. */
public final class Backbone {
    private final BackboneSource source;
    private final String sha256;
    private final Definition definition;
    private final PretrainedWeights weights;

    @Internal
    public Backbone(String name, Checkpoint checkpoint) {
        this(BackboneSource.withoutFiles(name), checkpoint);
    }

    Backbone(BackboneSource source, Checkpoint checkpoint) {
        this.source = source;
        sha256 = checkpoint.sha256();
        definition = checkpoint.definition();
        weights = new PretrainedWeights(definition.architecture(), checkpoint.weights());
    }

    public String name() {
        return hubName().substring(hubName().lastIndexOf('/') + 1);
    }

    /**
     * Covers the weights, the architecture and the vocabulary or preprocessing, but not where or in which file format
     * they lay.
     */
    public String sha256() {
        return sha256;
    }

    public Architecture architecture() {
        return definition.architecture();
    }

    /**
     * The tokens of {@code input}. A text is cut to {@code maxTokens}, and to the positions that the backbone has.
     *
     * @throws InvalidInputException if the backbone reads the other kind of input, or an image is damaged
     */
    public Tokens tokenize(Input input, int maxTokens) {
        return tokenize(input, new InputOptions(maxTokens));
    }

    @Internal
    public Tokens tokenize(Input input, InputOptions options) {
        return definition.reader().read(input, options.cutTo(architecture().positions()));
    }

    /** Whether the input is a text with more tokens than {@link #tokenize} keeps. */
    @Internal
    public boolean cuts(Input input, InputOptions options) {
        int limit = options.cutTo(architecture().positions()).maxTokens();
        // Beside two special ones, each token covers a byte or more.
        return input instanceof Input.Text
                && input.bytes().length + Utf8.encodedLength(options.textPrefix()) + 2 > limit
                && definition
                                .reader()
                                .read(input, new InputOptions(limit + 1, 0, options.textPrefix(), options.rounding()))
                                .length()
                        > limit;
    }

    /** Fails with {@link InvalidInputException} if this backbone cannot read its inputs so. */
    @Internal
    public void requireSupported(InputOptions options) {
        if (!options.textPrefix().isEmpty() && architecture().modality() != Modality.TEXT) {
            throw new InvalidInputException("%s reads no texts. Leave out text-prefix.".formatted(name()));
        }
        if (options.imageSize() != 0) {
            if (architecture().modality() != Modality.IMAGE) {
                throw new InvalidInputException("%s reads no whole images. Leave out image-size.".formatted(name()));
            }
            preprocessing().atSize(options.imageSize());
        }
    }

    /** What its makers put before a text that is to be classified; for most models, nothing. */
    @Internal
    public String textPrefix() {
        return definition.reader() instanceof TextReader texts ? texts.prefix(hubName()) : "";
    }

    /** Fails as {@link #tokenize} would, and sooner. */
    public void requireReadable(Input input) {
        definition.reader().requireReadable(input);
    }

    /** Whether it is a language model, which can continue a text. */
    @Internal
    public boolean writes() {
        return definition.codec() != null;
    }

    /** Fails with {@link InvalidInputException} unless it {@link #writes}. */
    @Internal
    public TextCodec codec() {
        TextCodec codec = definition.codec();
        if (codec == null) {
            throw new InvalidInputException(
                    "The backbone %s cannot write. Give a language model as --backbone, such as distilbert/distilgpt2."
                            .formatted(name()));
        }
        return codec;
    }

    /** Whether it can choose among labels by their names alone, as a CLIP with its tokenizer can. */
    public boolean hasTextTower() {
        return definition.textTower() != null;
    }

    /** Fails with {@link InvalidInputException} unless it {@link #hasTextTower}. */
    public TextTower textTower() {
        Supplier<TextTower> tower = definition.textTower();
        if (tower == null) {
            throw new InvalidInputException(
                    "The backbone %s cannot read the names of labels. Zero-shot needs a CLIP folder with its tokenizer."
                            .formatted(name()));
        }
        return tower.get();
    }

    /** Fails with {@link InvalidInputException} unless its modality is {@link Modality#SCENE}. */
    public SceneReader scenes() {
        if (definition.reader() instanceof SceneReader scenes) {
            return scenes;
        }
        throw new InvalidInputException(("The backbone %s takes no glimpses. Give a CanViT folder as --backbone; "
                        + "'accrue pretrain canvit' makes one.")
                .formatted(name()));
    }

    /** Fails with {@link InvalidInputException} unless its modality is {@link Modality#IMAGE}. */
    public Preprocessing preprocessing() {
        if (definition.reader() instanceof ImageReader images) {
            return images.preprocessing();
        }
        throw new InvalidInputException("%s reads no whole images. Give a ViT, DINOv2 or CLIP.".formatted(name()));
    }

    /** The number of its weights. */
    public long parameters() {
        return weights.size();
    }

    /** The name under which others know it: {@code OWNER/NAME}, or else that of its folder. */
    @Internal
    public String hubName() {
        return source.hubName();
    }

    @Internal
    public BackboneSource source() {
        return source;
    }

    @Internal
    public Definition definition() {
        return definition;
    }

    PretrainedWeights weights() {
        return weights;
    }
}
