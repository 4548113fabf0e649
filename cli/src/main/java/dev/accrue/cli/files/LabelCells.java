package dev.accrue.cli.files;

import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.core.json.JsonReadFeature;
import com.fasterxml.jackson.databind.DeserializationFeature;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.json.JsonMapper;
import com.google.common.collect.Lists;
import dev.accrue.events.BadEventException;
import dev.accrue.jobs.changes.FieldPath;
import java.text.Normalizer;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.apache.commons.lang3.StringUtils;

/** Reads labels from a list, an object or one-hot columns. */
final class LabelCells {
    private static final Pattern YES = Pattern.compile("(?i)1([.,]0+)?(e\\+?0+)?|true|yes|y|x");
    private static final Pattern NO = Pattern.compile("(?i)0([.,]0+)?(e\\+?0+)?|false|no|n|");

    /** Jigsaw's test rows have it in every column. */
    private static final Pattern HIDDEN = Pattern.compile("-1([.,]0+)?");

    /** pandas' get_dummies starts each column's name with that of the column it came from. */
    private static final Pattern PREFIX = Pattern.compile("[^_.]+[_.]");

    private static final List<String> INNER = List.of("choices", "taxonomy", "labels", "cats", "name", "label");
    private static final Pattern SPACED = Pattern.compile("(?<=['0-9])\\s+(?=['0-9])");
    private static final JsonMapper LISTS = JsonMapper.builder()
            .enable(JsonReadFeature.ALLOW_SINGLE_QUOTES)
            .enable(DeserializationFeature.FAIL_ON_TRAILING_TOKENS)
            .build();

    private LabelCells() {}

    /** A cell that holds a list or an object, as JSON, Python or NumPy print one, opened; any other as it is. */
    static JsonNode opened(JsonNode cell) {
        String text = cell.isTextual() ? Cells.clean(cell.asText()) : "";
        if ((text.startsWith("[") || text.startsWith("{")) && text.length() < 1 << 16) {
            return parse(text)
                    .or(() -> parse(SPACED.matcher(text).replaceAll(",")))
                    .orElse(cell);
        }
        return cell;
    }

    private static Optional<JsonNode> parse(String text) {
        try {
            return Optional.of(LISTS.readTree(text));
        } catch (JsonProcessingException plainText) {
            return Optional.empty();
        }
    }

    /**
     * The labels of a list, or of an object that names them or marks each with yes or no.
     *
     * @throws BadEventException if it holds anything else
     */
    static List<String> list(JsonNode value) {
        if (value.isArray()) {
            if (value.valueStream().anyMatch(JsonNode::isArray)) {
                throw new BadEventException(
                        "Its label is a list of lists, as spans in a text are. Give labels of the whole text.");
            }
            return value.valueStream()
                    .flatMap(element -> list(element).stream())
                    .toList();
        } else if (!value.isObject()) {
            return Stream.of(Cells.text(value, ColumnRole.LABEL))
                    .filter(label -> !label.isEmpty())
                    .toList();
        } else if (value.has("start") || value.has("start_offset") || (value.has("x") && value.has("width"))) {
            throw new BadEventException("Its label marks a span or a region. Give labels of the whole input.");
        } else if (value.path("taxonomy").isArray()) {
            return value.path("taxonomy")
                    .valueStream()
                    .map(path -> String.join("/", list(path)))
                    .toList();
        }
        for (String name : INNER) {
            if (value.path(name).isContainerNode() || value.path(name).isTextual()) {
                return list(value.path(name));
            }
        }
        List<String> names = Lists.newArrayList(value.fieldNames());
        return marked(names, Lists.transform(names, value::path)).orElse(List.of());
    }

    static boolean isMark(JsonNode value) {
        return !value.isContainerNode()
                && Stream.of(YES, NO, HIDDEN)
                        .anyMatch(
                                mark -> mark.matcher(narrow(Cells.text(value))).matches());
    }

    /** Without full-width digits. */
    private static String narrow(String mark) {
        return Normalizer.normalize(mark, Normalizer.Form.NFKC);
    }

    /** The labels whose columns say yes; empty if the row's labels are hidden. */
    static Optional<List<String>> oneHot(List<String> columns, JsonNode fields) {
        Matcher prefix = PREFIX.matcher(StringUtils.getCommonPrefix(columns.toArray(String[]::new)));
        int cut = prefix.lookingAt() && ColumnRole.LABEL.isCalled(prefix.group()) ? prefix.end() : 0;
        return marked(
                Lists.transform(columns, column -> column.substring(cut)),
                Lists.transform(columns, column -> FieldPath.find(fields, column)));
    }

    private static Optional<List<String>> marked(List<String> names, List<JsonNode> marks) {
        List<String> labels = new ArrayList<>();
        for (int index = 0; index < names.size(); index++) {
            String mark = narrow(Cells.text(marks.get(index), ColumnRole.LABEL));
            if (HIDDEN.matcher(mark).matches()) {
                return Optional.empty();
            } else if (YES.matcher(mark).matches()) {
                labels.add(Cells.clean(names.get(index)));
            } else if (!NO.matcher(mark).matches()) {
                throw new BadEventException("Its '%.40s' is '%.40s', but must be 1 or 0. Round scores first."
                        .formatted(names.get(index), mark));
            }
        }
        return Optional.of(labels);
    }
}
