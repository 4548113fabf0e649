package dev.accrue.exchange;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.MissingNode;
import com.google.common.base.Splitter;
import com.google.common.collect.Sets;
import dev.accrue.backbone.Activation;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.family.ClassifierLayout;
import dev.accrue.backbone.family.ModelFiles;
import dev.accrue.formats.Json;
import dev.accrue.formats.Safetensors;
import dev.accrue.formats.Tensors;
import dev.accrue.head.LinearHead;
import dev.accrue.head.Novelty;
import dev.accrue.head.QuadraticHead;
import dev.accrue.head.TaskHead;
import dev.accrue.merge.Expert;
import dev.accrue.serving.Catalog;
import dev.accrue.serving.Classifier;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Names;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Matcher;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * Reads a PEFT LoRA or a fully fine-tuned model as an expert. Every tensor must be there, and be used.
 *
 * @param task the name that the expert gets; in an export with several heads, also the one to take
 * @param labels names for the head's outputs, or none to take the folder's own
 * @param sameBase the user vouches for an adapter whose base model has another name than the backbone
 */
public record ExpertFolder(Path folder, String task, List<String> labels, boolean sameBase) {

    private static final String POOLER = "pooler.dense";

    public Expert read(Backbone backbone) {
        try {
            if (!Files.isDirectory(folder)) {
                throw new InvalidInputException(
                        "It is not a folder. Name the one that save_pretrained or 'accrue export' wrote.");
            }
            boolean peft = Files.exists(folder.resolve(PeftAdapter.CONFIG));
            requireBase(backbone, peft);
            FullModel.Imported imported = peft ? PeftAdapter.read(folder, backbone) : FullModel.read(folder, backbone);
            boolean exported = HeadFiles.areIn(folder);
            if (!exported && writes(backbone)) {
                return writer(backbone, imported);
            }
            Set<String> expected = tensorsBesideTheEncoder(backbone, exported);
            Set<String> unused = Sets.difference(imported.rest().byName().keySet(), expected);
            if (!unused.isEmpty()) {
                throw new InvalidInputException(
                        ("Nothing would use these tensors: %s. Expected: the %s of %s, and %s. Check the "
                                        + "config and the base model.")
                                .formatted(
                                        Names.some(unused),
                                        peft ? "LoRA factors for target_modules" : "encoder",
                                        backbone.name(),
                                        Names.some(expected)));
            }
            return exported
                    ? withExportedHead(backbone, imported.adapters()).with(HeadFiles.inputs(folder))
                    : withClassifier(backbone, imported);
        } catch (InvalidInputException unfit) {
            throw new InvalidInputException(
                    "Cannot use the expert in %s. %s".formatted(folder, unfit.getMessage()), unfit);
        }
    }

    /** Whether the folder holds a language model that writes, and no classifier. */
    private boolean writes(Backbone backbone) {
        if (!backbone.writes() || HeadFiles.areIn(folder)) {
            return false;
        }
        return Files.exists(folder.resolve(PeftAdapter.CONFIG))
                ? PeftAdapter.mayWrite(folder)
                : Json.read(folder.resolve(ModelFiles.CONFIG))
                        .at("/architectures/0")
                        .asText()
                        .equals(backbone.definition().requireFormat().writerClass());
    }

    private Expert writer(Backbone backbone, FullModel.Imported imported) {
        if (!labels.isEmpty()) {
            throw new InvalidInputException("It writes completions, and has no labels. Leave out --labels.");
        } else if (!imported.rest().isEmpty()) {
            throw new InvalidInputException(
                    "Nothing would use these tensors: %s. Call merge_and_unload, save the whole model, and offer that."
                            .formatted(Names.some(imported.rest().names())));
        }
        boolean exported = !HeadFiles.backboneSha256(folder).isEmpty();
        return new Expert(
                backbone.sha256(),
                imported.adapters(),
                Expert.NO_HEAD,
                List.of(),
                exported ? HeadFiles.inputs(folder) : null);
    }

    /** A bare model may have a pooler that no classifier of its family reads. */
    private static Set<String> tensorsBesideTheEncoder(Backbone backbone, boolean exported) {
        ClassifierLayout layout =
                exported ? backbone.definition().requireFormat().classifier() : classifier(backbone);
        Set<String> modules = Sets.newHashSet(POOLER);
        if (layout != null && layout.hidden() != null) {
            modules.add(layout.hidden().module());
        }
        if (layout != null && !exported) {
            modules.add(layout.output());
        }
        return modules.stream()
                .flatMap(module -> Stream.of(module + ".weight", module + ".bias"))
                .collect(Collectors.toCollection(TreeSet::new));
    }

    private static ClassifierLayout classifier(Backbone backbone) {
        ClassifierLayout layout = backbone.definition().requireFormat().classifier();
        if (layout == null) {
            throw new InvalidInputException(
                    "The classifier of a %s cannot be imported. Let Accrue's rounds train the expert."
                            .formatted(backbone.architecture().traits().modelType()));
        }
        return layout;
    }

    /** A LoRA holds no trace of its base but a name, or in an export a hash. */
    private void requireBase(Backbone backbone, boolean peft) {
        String sha256 = HeadFiles.backboneSha256(folder);
        if (!sha256.isEmpty() && !sha256.equals(backbone.sha256())) {
            throw new InvalidInputException(
                    ("It was learned on the backbone with hash %.12s, but %s has %.12s. Use a stack "
                                    + "whose --backbone is its base model.")
                            .formatted(sha256, backbone.name(), backbone.sha256()));
        }
        String base = peft && sha256.isEmpty() && !sameBase ? PeftAdapter.baseName(folder) : "";
        // A hub name, a path, or a path into the hub's cache, which joins owner and name with two hyphens.
        if (!base.isEmpty()
                && Splitter.onPattern("[/\\\\]|--").splitToStream(base).noneMatch(backbone.name()::equalsIgnoreCase)) {
            throw new InvalidInputException(
                    ("Its base model is '%s', but the backbone is %s. Use a stack with that --backbone, "
                                    + "or give --same-base if they are one model.")
                            .formatted(base, backbone.name()));
        }
    }

    private Expert withExportedHead(Backbone backbone, Adapters adapters) {
        Catalog catalog = HeadFiles.catalog(folder);
        Tensors stored = Safetensors.read(folder.resolve(HeadFiles.TENSORS)).tensors();
        Classifier classifier = new Classifier(catalog, stored);
        Set<String> used = Classifier.tensors(catalog, classifier.shared(), classifier.own())
                .with(classifier.quadratic().map(QuadraticHead::toTensors).orElse(Tensors.NONE))
                .with(classifier.novelty().map(Novelty::toTensors).orElse(Tensors.NONE))
                .byName()
                .keySet();
        if (!used.equals(stored.byName().keySet())) {
            throw new InvalidInputException("%s should hold %s, but holds %s. Export it again."
                    .formatted(
                            HeadFiles.TENSORS,
                            Names.some(used),
                            Names.some(stored.byName().keySet())));
        }
        if (classifier.own().isEmpty()) {
            return expert(backbone, adapters, new TaskHead(classifier.shared(), null), catalog.labels());
        }
        String chosen = catalog.tasks().size() == 1 ? catalog.taskNames().get(0) : task;
        TaskHead head = classifier.own().get(chosen);
        if (head == null) {
            throw new InvalidInputException("It has a head for each of %s. Choose one with --task."
                    .formatted(Names.some(classifier.own().keySet())));
        }
        return expert(
                backbone,
                adapters,
                head,
                Arrays.stream(catalog.labelsOf(chosen))
                        .mapToObj(catalog.labels()::get)
                        .toList());
    }

    private Expert withClassifier(Backbone backbone, FullModel.Imported imported) {
        Tensors rest = imported.rest();
        ClassifierLayout layout = classifier(backbone);
        String output = layout.output();
        if (!rest.has(output + ".weight") || !rest.has(output + ".bias")) {
            throw new InvalidInputException(
                    ("It has no head. Expected: %s.weight and %1$s.bias, or %s. Found: %s. Save it with task_type "
                                    + "SEQ_CLS, or with the classifier in modules_to_save.")
                            .formatted(
                                    output,
                                    HeadFiles.TENSORS,
                                    Names.some(rest.byName().keySet())));
        }
        LinearHead classifier = LinearHead.from(rest.group(output));
        Architecture architecture = backbone.architecture();
        requireShape(classifier, classifier.bias().values().length, architecture.classifierInputs());
        ClassifierLayout.Hidden hidden = layout.hidden();
        TaskHead head = hidden == null
                ? TaskHead.onFirstToken(classifier, architecture.features())
                : new TaskHead(
                        classifier,
                        hiddenLayer(backbone, hidden.module(), rest),
                        hidden.activation() == Activation.RELU
                                ? TaskHead.PoolerActivation.RELU
                                : TaskHead.PoolerActivation.TANH);
        JsonNode names = Files.exists(folder.resolve("config.json"))
                ? Json.read(folder.resolve("config.json")).path("id2label")
                : MissingNode.getInstance();
        // Hugging Face's own placeholders would be the same labels in every task.
        List<String> own = IntStream.range(0, head.output().bias().values().length)
                .mapToObj(index -> names.path(String.valueOf(index))
                        .asText("LABEL_" + index)
                        .replaceFirst("^LABEL_", Matcher.quoteReplacement(task + "_")))
                .toList();
        return expert(backbone, imported.adapters(), head, own);
    }

    private static LinearHead hiddenLayer(Backbone backbone, String module, Tensors rest) {
        if (rest.group(module).isEmpty()) {
            throw new InvalidInputException(
                    ("Its classifier reads the layer %s, which neither it nor the backbone %s holds. Add that "
                                    + "layer to modules_to_save, or give the base model as --backbone.")
                            .formatted(module, backbone.name()));
        }
        return LinearHead.from(rest.group(module));
    }

    private Expert expert(Backbone backbone, Adapters adapters, TaskHead head, List<String> ownLabels) {
        long width = backbone.architecture().width();
        long features = backbone.architecture().features();
        long readings = backbone.architecture().readings();
        boolean readsAll = head.pooler() == null
                && head.output().weight().values().length
                        == head.output().bias().values().length * readings;
        requireShape(
                head.output(),
                head.output().bias().values().length,
                readsAll ? readings : head.pooler() == null ? features : width);
        if (head.pooler() != null) {
            requireShape(head.pooler(), width, width);
        }
        return new Expert(backbone.sha256(), adapters, head, labels.isEmpty() ? ownLabels : labels);
    }

    private static void requireShape(LinearHead layer, long outputs, long inputs) {
        if (!Arrays.equals(layer.weight().shape(), new long[] {outputs, inputs})
                || !Arrays.equals(layer.bias().shape(), new long[] {outputs})) {
            throw new InvalidInputException(
                    ("Its head has a layer of the shape %s, but this backbone implies [%d, %d]. It was "
                                    + "trained on another.")
                            .formatted(Arrays.toString(layer.weight().shape()), outputs, inputs));
        }
    }
}
