package dev.accrue.learner;

/** The parts of a round, in order. */
public enum Phase {
    /** Predicts a few samples of each label that the model knows, to see whether the label's meaning has moved. */
    CHECKING,
    /** Quantizes the backbone: in a compression, and before the first round of a method that trains packed weights. */
    COMPRESSING,
    /** Reads a few samples of each label, to start the training head at their means. */
    PREPARING,
    /** A trial run from which the method takes its start. Only some methods have it. */
    CALIBRATING,
    TRAINING,
    /** Folds the expert that was trained or offered into the model. Only merging methods have it. */
    MERGING,
    /** Reads the samples once through the trained model, for the head's statistics and the method's memory. */
    CONSOLIDATING,
    /** Reads the probes and test samples of every task. */
    SCORING
}
