package dev.accrue.cli.files;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.collect.Maps;
import dev.accrue.jobs.changes.FieldPath;
import dev.accrue.settings.InvalidInputException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.EnumMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.commons.lang3.StringUtils;
import org.jspecify.annotations.Nullable;

/**
 * The fields of a record that have a role.
 *
 * @param ambiguity why the record must be refused, if two fields could have the same role
 */
record Columns(
        Map<ColumnRole, List<String>> paths,
        FileLayout layout,
        @Nullable String ambiguity) {
    private static final int DEEPEST = 3;
    private static final List<List<String>> PAIRS = List.of(
            List.of("premise", "hypothesis"),
            List.of("sentence1", "sentence2"),
            List.of("question1", "question2"),
            List.of("text1", "text2"),
            List.of("texta", "textb"));

    /** With {@code nested}, a text or label that the record's own fields lack is looked for in its objects. */
    static Columns locate(Item item, FileLayout layout, boolean nested) {
        return new Search(item, layout, nested).run();
    }

    /** Whether the names of a header hold all that is required. */
    static boolean fit(List<String> names, FileLayout layout) {
        return locate(Item.of("", Item.named(names)), layout, false).fits();
    }

    List<String> of(ColumnRole role) {
        return paths.getOrDefault(role, List.of());
    }

    boolean has(ColumnRole role) {
        return paths.containsKey(role);
    }

    boolean hasInput() {
        return has(ColumnRole.TEXT) || has(ColumnRole.IMAGE);
    }

    boolean fits() {
        return layout.required().stream().allMatch(this::fills);
    }

    private boolean fills(ColumnRole role) {
        return has(role) || has(role == ColumnRole.LABEL ? ColumnRole.COMPLETION : ColumnRole.IMAGE);
    }

    /** The roles that are required or that the user named, and that no field has. */
    List<ColumnRole> missing() {
        return Arrays.stream(ColumnRole.values())
                .filter(role -> layout.columns().containsKey(role)
                        ? !has(role)
                        : layout.required().contains(role) && !fills(role))
                .toList();
    }

    Columns with(ColumnRole role, List<String> names) {
        Map<ColumnRole, List<String>> more = new EnumMap<>(ColumnRole.class);
        more.putAll(paths);
        more.put(role, names);
        return new Columns(more, layout, ambiguity);
    }

    /** The fields that have no role. */
    List<String> unused(JsonNode fields) {
        return fields.propertyStream()
                .map(Map.Entry::getKey)
                .filter(name -> paths.values().stream()
                        .flatMap(List::stream)
                        .noneMatch(path -> path.equals(name) || path.startsWith(name + ".")))
                .toList();
    }

    /** The error for a record with {@link #missing} roles. */
    InvalidInputException lacking(JsonNode fields) {
        return new InvalidInputException(
                "Found no %s column among: %s. Name it with %s, or give its number from 1 if there is no header."
                        .formatted(
                                missing().stream()
                                        .map(role -> layout.columns().getOrDefault(role, role.word()))
                                        .collect(Collectors.joining(" or ")),
                                StringUtils.abbreviate(String.join(" | ", leaves(fields, "", DEEPEST)), 200),
                                missing().stream().map(ColumnRole::flag).collect(Collectors.joining(" and "))));
    }

    static InvalidInputException lacking(List<String> names, FileLayout layout) {
        ObjectNode fields = Item.named(names);
        return locate(Item.of("", fields), layout, false).lacking(fields);
    }

    static String ambiguous(String one, String other, ColumnRole role) {
        return "Both '%s' and '%s' could be the %s. Choose one with %s, %s."
                .formatted(
                        one.strip(),
                        other.strip(),
                        role.word(),
                        role.flag(),
                        role == ColumnRole.TEXT ? "or both with a comma between them" : "or rename the other");
    }

    private static List<String> leaves(JsonNode fields, String prefix, int depth) {
        List<String> paths = new ArrayList<>();
        fields.forEachEntry((name, value) -> paths.addAll(
                value.isObject() && !value.isEmpty() && depth > 1
                        ? leaves(value, prefix + name + ".", depth - 1)
                        : List.of(prefix + name)));
        return paths;
    }

    private static final class Search {
        private final Item item;
        private final FileLayout layout;
        private final boolean nested;
        private final Map<ColumnRole, List<String>> found = new EnumMap<>(ColumnRole.class);

        /** The fields that no role has taken yet, each with its plain name. */
        private final Map<String, String> free = new LinkedHashMap<>();

        private @Nullable String ambiguity;

        Search(Item item, FileLayout layout, boolean nested) {
            this.item = item;
            this.layout = layout;
            this.nested = nested;
            item.fields().forEachEntry((name, value) -> free.put(name, FileLayout.plain(name)));
        }

        Columns run() {
            layout.columns().keySet().forEach(role -> take(role, chosen(role)));
            item.columns().forEach((role, names) -> {
                if (isOpen(role) && names.stream().allMatch(free::containsKey)) {
                    take(role, names);
                }
            });
            if (!layout.required().contains(ColumnRole.IMAGE)) {
                guessText();
            }
            guess(ColumnRole.IMAGE);
            guessTarget();
            List.of(ColumnRole.TASK, ColumnRole.SPLIT, ColumnRole.ID).forEach(this::guess);
            if (nested) {
                guessNested(ColumnRole.TEXT);
                guessNested(ColumnRole.LABEL);
            }
            return new Columns(found, layout, ambiguity);
        }

        /** A record has a text or an image, and a label or a completion. */
        private boolean isOpen(ColumnRole role) {
            ColumnRole rival = switch (role) {
                case TEXT -> ColumnRole.IMAGE;
                case IMAGE -> ColumnRole.TEXT;
                case LABEL -> ColumnRole.COMPLETION;
                case COMPLETION -> ColumnRole.LABEL;
                default -> role;
            };
            return Stream.of(role, rival)
                    .noneMatch(one -> found.containsKey(one) || layout.columns().containsKey(one));
        }

        private void take(ColumnRole role, List<String> names) {
            if (!names.isEmpty()) {
                found.put(role, names);
                names.forEach(free::remove);
            }
        }

        /** Empty unless the record has them all, or for a text some: a row of JSON may leave its subject out. */
        private List<String> chosen(ColumnRole role) {
            String whole = layout.columns().getOrDefault(role, "");
            List<String> wanted = item.fields().has(whole) ? List.of(whole) : layout.chosen(role);
            List<String> present = wanted.stream()
                    .flatMap(name -> FieldPath.find(item.fields(), name).isMissingNode()
                            ? called(List.of(FileLayout.plain(name))).stream().limit(1)
                            : Stream.of(name))
                    .toList();
            return present.size() == wanted.size() || role == ColumnRole.TEXT ? present : List.of();
        }

        private List<String> called(List<String> names) {
            return List.copyOf(Maps.filterValues(free, names::contains).keySet());
        }

        private void guess(ColumnRole role) {
            for (List<String> rank : role.ranks()) {
                takeOne(role, called(rank));
            }
        }

        private void takeOne(ColumnRole role, List<String> names) {
            // An object of that name holds the text somewhere inside it.
            List<String> candidates = names.stream()
                    .filter(name ->
                            role != ColumnRole.TEXT || !item.fields().path(name).isObject())
                    .toList();
            if (candidates.isEmpty() || !isOpen(role)) {
                return;
            }
            boolean matters = layout.needsLabels() || (role != ColumnRole.LABEL && role != ColumnRole.COMPLETION);
            if (candidates.size() > 1 && ambiguity == null && matters) {
                ambiguity = ambiguous(candidates.get(0), candidates.get(1), role);
            }
            take(role, candidates.subList(0, 1));
        }

        private void guessText() {
            if (!isOpen(ColumnRole.TEXT)) {
                return;
            }
            guess(ColumnRole.TEXT);
            List<String> text = found.getOrDefault(ColumnRole.TEXT, List.of());
            // Beside a prompt, a summary is what is to be written, and a title is no part of the prompt.
            boolean prompt = !called(ColumnRole.COMPLETION.ranks().get(1)).isEmpty() && !hasLabelName();
            boolean picture =
                    text.isEmpty() && !called(ColumnRole.IMAGE.ranks().get(1)).isEmpty();
            if (!prompt && !picture && !layout.columns().containsKey(ColumnRole.COMPLETION)) {
                Stream<String> title = ColumnRole.TITLES.stream()
                        .flatMap(name -> called(List.of(name)).stream())
                        .filter(name -> item.fields().path(name).isValueNode())
                        .limit(1);
                take(ColumnRole.TEXT, Stream.concat(title, text.stream()).toList());
            }
            for (List<String> pair : PAIRS) {
                if (text.isEmpty() && called(pair).size() == 2) {
                    take(ColumnRole.TEXT, called(pair));
                }
            }
        }

        private boolean hasLabelName() {
            return free.keySet().stream().anyMatch(ColumnRole.LABEL::isCalled);
        }

        private void guessTarget() {
            takeOne(ColumnRole.LABEL, called(List.of(ColumnRole.LABEL.word())));
            takeOne(ColumnRole.COMPLETION, called(List.of(ColumnRole.COMPLETION.word())));
            guess(ColumnRole.LABEL);
            if (found.containsKey(ColumnRole.TEXT)) {
                guess(ColumnRole.COMPLETION);
            }
        }

        private void guessNested(ColumnRole role) {
            if (!isOpen(role) || !layout.required().contains(role)) {
                return;
            }
            List<String> inner = leaves(item.fields(), "", DEEPEST).stream()
                    .filter(path -> !item.fields().has(path))
                    .toList();
            for (List<String> rank : role.ranks()) {
                takeOne(
                        role,
                        inner.stream()
                                .filter(path ->
                                        rank.contains(FileLayout.plain(StringUtils.substringAfterLast(path, '.'))))
                                .toList());
            }
        }
    }
}
