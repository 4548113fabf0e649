package dev.accrue.cli;

import picocli.CommandLine.Command;

@Command(
        name = "pretrain",
        description = "Train a small backbone from scratch.",
        synopsisSubcommandLabel = "KIND",
        subcommands = {PretrainVitCommand.class, PretrainCanVitCommand.class})
final class PretrainCommand {}
