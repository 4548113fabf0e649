package dev.accrue.settings;

import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.stream.Collectors;

/**
 * One setting, defined once: its name, default, meaning and valid values.
 *
 * @param parser throws {@link IllegalArgumentException} for text that is not {@code expected}
 * @param printer the inverse of {@code parser}; equal values print alike
 */
public record Setting<T>(
        String name,
        T defaultValue,
        String description,
        String expected,
        Function<String, T> parser,
        Function<T, String> printer) {
    private static final String AUTO = "auto";

    /** A whole number from {@code min} to {@code max}. */
    public static Setting<Integer> integer(String name, int defaultValue, int min, int max, String description) {
        String expected = "a whole number from %d to %d".formatted(min, max);
        Function<String, Integer> parser = text -> checked(Integer.parseInt(text), v -> v >= min && v <= max);
        return new Setting<>(name, defaultValue, description, expected, parser, String::valueOf);
    }

    /** A number from {@code min} to {@code max}; NaN fails both bounds. */
    public static Setting<Double> decimal(
            String name, double defaultValue, double min, double max, String description) {
        String expected = "a number from %s to %s".formatted(min, max);
        Function<String, Double> parser = text -> checked(Double.parseDouble(text), v -> v >= min && v <= max);
        return new Setting<>(name, defaultValue, description, expected, parser, String::valueOf);
    }

    /** One constant of an enum, written in lower case with hyphens. */
    public static <E extends Enum<E>> Setting<E> choice(String name, E defaultValue, String description) {
        List<E> choices = Arrays.asList(defaultValue.getDeclaringClass().getEnumConstants());
        List<String> words = choices.stream().map(Setting::word).toList();
        Function<String, E> parser = text -> {
            int index = words.indexOf(text.toLowerCase(Locale.ROOT));
            if (index < 0) {
                throw Names.unknown(name, text, words);
            }
            return choices.get(index);
        };
        return new Setting<>(
                name, defaultValue, description, "one of " + String.join(", ", words), parser, Setting::word);
    }

    /** One or more constants of an enum, separated by commas. */
    public static <E extends Enum<E>> Setting<Set<E>> choices(String name, Set<E> defaultValue, String description) {
        Setting<E> one = choice(name, defaultValue.iterator().next(), description);
        return new Setting<>(
                name,
                defaultValue,
                description,
                "a comma-separated list, each " + one.expected,
                text -> Arrays.stream(text.split(",", -1)).map(one::parse).collect(Collectors.toUnmodifiableSet()),
                values -> values.stream().sorted().map(Setting::word).collect(Collectors.joining(",")));
    }

    /** How an enum constant is spelled in settings and events. */
    public static String word(Enum<?> constant) {
        return constant.name().toLowerCase(Locale.ROOT).replace('_', '-');
    }

    /** The value that {@code text} stands for. */
    public T parse(String text) {
        try {
            return parser.apply(text.strip());
        } catch (InvalidInputException explained) {
            throw explained;
        } catch (IllegalArgumentException unfit) {
            throw new InvalidInputException(
                    "Setting '%s' must be %s, but was '%s'.".formatted(name, expected, text), unfit);
        }
    }

    /** The default as a user would type it. */
    public String defaultText() {
        return printer.apply(defaultValue);
    }

    /** The same setting with another default, for a method whose best value differs. */
    public Setting<T> withDefault(T value) {
        return new Setting<>(name, value, description, expected, parser, printer);
    }

    /** The same setting, which also takes {@code auto}, and has that as its default. It is parsed as empty. */
    public Setting<Optional<T>> orAuto() {
        return new Setting<>(
                name,
                Optional.empty(),
                description,
                AUTO + " or " + expected,
                text -> text.equals(AUTO) ? Optional.empty() : Optional.of(parser.apply(text)),
                value -> value.map(printer).orElse(AUTO));
    }

    String canonical(String text) {
        return printer.apply(parse(text));
    }

    private static <V> V checked(V value, Predicate<V> rule) {
        if (!rule.test(value)) {
            throw new IllegalArgumentException("out of range");
        }
        return value;
    }
}
