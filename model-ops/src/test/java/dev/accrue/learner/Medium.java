package dev.accrue.learner;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.TinyBert;
import dev.accrue.backbone.TinyDecoder;
import dev.accrue.backbone.TinyFamily;
import dev.accrue.backbone.TinyVision;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.Tensors;
import dev.accrue.method.Method;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Start;
import java.util.List;
import java.util.Random;
import java.util.function.Supplier;
import java.util.stream.Stream;

/** A tiny backbone with the kind of samples that it reads. */
public enum Medium {
    TEXT(TinyBert::backbone),
    IMAGES(TinyVision::vit),
    DISTILBERT(TinyFamily.DISTILBERT::backbone),
    ROBERTA(TinyFamily.ROBERTA::backbone),
    XLM_ROBERTA(TinyFamily.XLM_ROBERTA::backbone),
    MPNET(TinyFamily.MPNET::backbone),
    GPT2(TinyDecoder.GPT2::backbone),
    LLAMA(TinyDecoder.LLAMA::backbone),
    DINOV2(TinyFamily.DINOV2::backbone),
    CLIP(TinyFamily.CLIP::backbone);

    private final Supplier<Backbone> backbone;

    Medium(Supplier<Backbone> backbone) {
        this.backbone = backbone;
    }

    public Backbone backbone() {
        return backbone.get();
    }

    public boolean readsTexts() {
        return backbone().architecture().modality() == Modality.TEXT;
    }

    /** Three labels from {@code first} on. */
    public List<Sample> task(String name, int first, int trainPerLabel, int testPerLabel) {
        return Stream.of(Split.values())
                .flatMap(split -> {
                    int count = split == Split.TRAIN ? trainPerLabel : testPerLabel;
                    return (readsTexts()
                                    ? TinyBert.task(name, first, 3, count, split)
                                    : TinyVision.task(name, first, 3, count, split))
                            .stream();
                })
                .toList();
    }

    /** Settings are given as name=value. */
    public RoundResult run(LearnerState previous, List<Sample> samples, String... settings) {
        return Round.run(backbone(), previous, Rounds.recipe(settings), samples);
    }

    /** The method as a round after {@code previous} would make it. */
    public Method method(LearnerState previous, String... settings) {
        Recipe recipe = Rounds.recipe(settings);
        return recipe.method()
                .factory()
                .apply(new Weights(backbone(), previous.weights().adapters()), recipe.settings());
    }

    /** How that method begins, after a trial that found random numbers. */
    public static Start begin(Method method, LearnerState previous) {
        Method.RoundStart round = new Method.RoundStart(previous.memory(), new Draws(0, 1), List.of("b"), Tensors.NONE);
        Random random = new Random(3);
        Tensors trialResult = method.trial()
                .map(trial -> trial.method()
                        .begin(round)
                        .trained()
                        .map((name, tensor) -> Draws.uniform(random, 1, tensor.shape())))
                .orElse(Tensors.NONE);
        return method.begin(new Method.RoundStart(round.memory(), round.draws(), round.tasks(), trialResult));
    }

    public static Tensors memory(LearnerState state) {
        return state.memory();
    }

    /** With random numbers added, so that no factor is zero. */
    public static Tensors moved(Tensors trained, double by) {
        Random random = new Random(2);
        return trained.map((name, tensor) -> tensor.plus(Draws.uniform(random, by, tensor.shape()), 1));
    }
}
