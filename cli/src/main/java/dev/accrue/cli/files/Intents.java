package dev.accrue.cli.files;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.collect.Iterators;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** An intent with its examples, as Rasa, Dialogflow, Watson, Alexa, Lex, Snips and home-made chatbots store one. */
final class Intents implements Dialect {
    private static final List<String> NAMES =
            List.of("intent", "tag", "intentName", "intent_name", "displayName", "label", "name", "category");
    private static final List<String> EXAMPLES = List.of(
            "examples",
            "patterns",
            "utterances",
            "samples",
            "sampleUtterances",
            "trainingPhrases",
            "training_phrases",
            "userSays",
            "phrases",
            "questions",
            "queries",
            "texts");
    private static final List<String> NO_INTENTS = List.of("synonym", "regex", "lookup");

    /** [Paris](city), [Paris]{"entity": "city"} and [Paris][{"entity": "city"}]. */
    private static final Pattern RASA_ENTITY =
            Pattern.compile("\\[([^\\[\\]]+)](?:\\([^()]+\\)|\\{[^{}]+}|\\[\\s*\\{[^\\[\\]]+])");

    /** [city](Paris). */
    private static final Pattern SNIPS_SLOT = Pattern.compile("\\[[^\\[\\]]+]\\(([^()]+)\\)");

    @Override
    public Optional<String> recognise(ObjectNode fields) {
        return isIntent(fields) || isEntity(fields) ? Optional.of("intents with their examples") : Optional.empty();
    }

    private static boolean isEntity(JsonNode fields) {
        return (fields.has("examples") && NO_INTENTS.stream().anyMatch(fields::has))
                || (fields.path("type").asText().equals("entity") && fields.has("values"));
    }

    private static boolean isIntent(JsonNode fields) {
        // A named data set has such a list too, but its examples have labels of their own.
        return name(fields).isPresent()
                && lists(fields).findAny().isPresent()
                && (isBesideResponses(fields)
                        || !Iterators.any(
                                fields.fieldNames(),
                                name -> ColumnRole.TEXT.isCalled(name)
                                        && !name.equals("description")
                                        && fields.path(name).isTextual()))
                && lists(fields)
                        .flatMap(JsonNode::valueStream)
                        .noneMatch(example -> Iterators.any(
                                example.fieldNames(),
                                name -> ColumnRole.LABEL.isCalled(name) || ColumnRole.COMPLETION.isCalled(name)));
    }

    private static Optional<JsonNode> name(JsonNode fields) {
        return NAMES.stream()
                .map(fields::path)
                .filter(name -> !Cells.text(name).isEmpty())
                .findFirst();
    }

    /** Elsewhere, a list called text is one text's tokens. */
    private static boolean isBesideResponses(JsonNode fields) {
        return fields.path("text").isArray() && fields.has("responses");
    }

    private static Stream<JsonNode> lists(JsonNode fields) {
        return Stream.concat(EXAMPLES.stream(), Stream.of("text").filter(text -> isBesideResponses(fields)))
                .map(fields::path)
                .filter(list -> list.isArray()
                        || (list.isTextual() && list.asText().stripLeading().startsWith("- ")));
    }

    @Override
    public List<Item> read(Item item) {
        JsonNode fields = item.fields();
        List<Item> examples = new ArrayList<>();
        for (JsonNode list : isIntent(fields) ? lists(fields).toList() : List.<JsonNode>of()) {
            for (String text :
                    list.isArray() ? list.valueStream().map(Intents::text).toList() : block(list)) {
                if (fields.has("intent") && fields.has("examples")) {
                    text = withoutEntities(text);
                } else if (fields.path("type").asText().equals("intent")) {
                    text = SNIPS_SLOT.matcher(text).replaceAll("$1");
                }
                examples.add(item.at(item.place() + ", example " + (examples.size() + 1))
                        .withFields(Item.newFields()
                                .put("example", text)
                                .set("intent", name(fields).orElseThrow())));
            }
        }
        return examples;
    }

    /** Rasa's examples are the lines of one string. */
    private static List<String> block(JsonNode examples) {
        List<String> lines = examples.asText()
                .lines()
                .map(Cells::clean)
                .filter(line -> !line.isEmpty())
                .toList();
        return lines.stream()
                .filter(line -> line.startsWith("-"))
                .map(line -> line.substring(1))
                .toList();
    }

    static String withoutEntities(String example) {
        return RASA_ENTITY.matcher(example).replaceAll("$1");
    }

    /** Dialogflow and Snips cut an example into parts at its entities. */
    static String text(JsonNode example) {
        JsonNode parts = example.path(example.has("parts") ? "parts" : "data");
        if (parts.isArray()) {
            return parts.valueStream().map(part -> part.path("text").asText()).collect(Collectors.joining());
        }
        return Cells.text(example.isObject() ? example.path(example.has("text") ? "text" : "utterance") : example);
    }
}
