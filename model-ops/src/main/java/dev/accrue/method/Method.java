package dev.accrue.method;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.SiteTerm;
import dev.accrue.backbone.encoder.Moments;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;

/**
 * A way to learn one round without undoing the earlier ones. A method holds no state: its memory between rounds and its
 * tensors within one go in and come out by name, so the one training loop can checkpoint them.
 */
public interface Method {
    /**
     * What a round begins with.
     *
     * @param tasks those that it learns
     * @param trialResult what the {@link #trial} found; empty where there is none
     * @param meanTokens by layer, the direction [1, width] of the mean token; empty unless it {@link #readsMeanTokens}
     */
    record RoundStart(
            Tensors memory, Draws draws, List<String> tasks, Tensors trialResult, Map<Integer, HostTensor> meanTokens) {
        public RoundStart(Tensors memory, Draws draws, List<String> tasks, Tensors trialResult) {
            this(memory, draws, tasks, trialResult, Map.of());
        }
    }

    /** Whether {@link #begin} needs the mean token that enters each block, on a few of the round's samples. */
    default boolean readsMeanTokens() {
        return false;
    }

    /** A run over the round's samples that must come before {@link #begin}. */
    default Optional<Trial> trial() {
        return Optional.empty();
    }

    /** Begins a round. With these tensors no output may change, unless the model gets its first prompts. */
    Start begin(RoundStart round);

    /**
     * What the current values of the round's tensors add at each site. Like the next three, called once for each step.
     */
    default Map<Site, ? extends SiteTerm> terms(Function<String, NDArray> tensors, Tape tape) {
        return Map.of();
    }

    /** By layer, [prompts, width]. */
    default Map<Integer, NDArray> prompts(Function<String, NDArray> tensors) {
        return Map.of();
    }

    /** Scalars that are added to the loss. */
    default List<NDArray> penalties(Function<String, NDArray> tensors, Tape tape) {
        return List.of();
    }

    /** By the name of a trained tensor. */
    default Map<String, Constraint> constraints(Function<String, NDArray> tensors) {
        return Map.of();
    }

    /** Whether its passes are {@link dev.accrue.backbone.Pass#isLean}. */
    default boolean isLean() {
        return false;
    }

    /** Whether a round can move earlier tasks' features so far that the head's statistics must follow them. */
    default boolean shiftsFeatures() {
        return true;
    }

    /** The trained round as updates to the weights; see {@link dev.accrue.backbone.Adapters#update}. */
    Tensors updates(Function<String, NDArray> tensors);

    /** What of the trained round goes into the memory, in place of any tensors of the same names. */
    default Tensors remember(Function<String, NDArray> tensors) {
        return Tensors.NONE;
    }

    /** How many of its {@code trained} numbers can move. */
    default long trainable(Tensors trained) {
        return trained.size();
    }

    /** The products at which {@link #end} needs the {@link #statistic}. */
    default Set<SiteInput> observed() {
        return Set.of();
    }

    /** A sum over the tokens at one product, from its input x and its output y. */
    default Tensors statistic(SiteInput input, NDArray x, NDArray y) {
        return Moments.second(input, x);
    }

    /** Ends a round, and returns the memory for the next. */
    default Tensors end(Tensors memory, Observation seen) {
        return memory;
    }

    /** How much of each layer's space a round that starts from {@code memory} may use. */
    default List<FreeSpace> freeSpace(Tensors memory) {
        return List.of();
    }

    /** The memory with its oldest protection loosened at those of the {@link #freeSpace} sites, if it can be. */
    default Tensors relax(Tensors memory, List<String> crowded) {
        return memory;
    }
}
