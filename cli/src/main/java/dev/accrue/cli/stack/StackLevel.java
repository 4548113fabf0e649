package dev.accrue.cli.stack;

/** How much of the stack a command needs; each includes those before it. */
public enum StackLevel {
    TOPICS,
    SERVING,
    LEARNING
}
