package dev.accrue.jobs;

import dev.accrue.events.Score;
import dev.accrue.learner.Errors;

/** Converts a classifier's errors between the learning library and the events. */
public final class ErrorEvents {
    private ErrorEvents() {}

    public static Score.Errors of(Errors errors) {
        return new Score.Errors(
                errors.labels().stream()
                        .map(one -> new Score.LabelErrors(
                                one.label(), one.rows(), one.predicted(), one.right(), one.precision(), one.recall()))
                        .toList(),
                errors.confusions().stream()
                        .map(one -> new Score.Confusion(one.label(), one.predicted(), one.rows(), one.examples()))
                        .toList(),
                errors.bins().stream()
                        .map(bin -> new Score.ConfidenceBin(bin.confidence(), bin.rows(), bin.right()))
                        .toList());
    }

    public static Errors read(Score.Errors errors) {
        return new Errors(
                errors.labels().stream()
                        .map(one -> new Errors.Label(one.label(), one.rows(), one.predicted(), one.right()))
                        .toList(),
                errors.confusions().stream()
                        .map(one -> new Errors.Confusion(one.label(), one.predicted(), one.rows(), one.examples()))
                        .toList(),
                errors.bins().stream()
                        .map(bin -> new Errors.Bin(bin.confidence(), bin.rows(), bin.right()))
                        .toList());
    }
}
