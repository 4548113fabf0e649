package dev.accrue.jobs.monitor;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.io.StringReader;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import javax.xml.parsers.DocumentBuilder;
import javax.xml.parsers.DocumentBuilderFactory;
import javax.xml.parsers.ParserConfigurationException;
import org.w3c.dom.Element;
import org.w3c.dom.NodeList;
import org.xml.sax.InputSource;
import org.xml.sax.SAXException;
import org.xml.sax.helpers.DefaultHandler;

/**
 * What a Label Studio project's labelling interface asks for: choices about a text.
 *
 * @param control the name of the Choices tag
 * @param object the name of the Text tag
 * @param template that tag's value, in which {@code $name} stands for a field of the task's data
 * @param choices as annotations name them; empty if each task brings its own
 */
record LabelingConfig(String control, String object, String template, boolean multiple, Set<String> choices) {

    /** That of an event's text. */
    private static final int LONGEST_TEXT = 250_000;
    /** For one call: as many as its body could hold. */
    private static final int MOST_CHARACTERS = 16 << 20;

    private static final Pattern FIELD = Pattern.compile("\\$(\\w+(?:\\.\\w+)*)");

    /** Of several Choices tags, the one with the name of the {@code model} counts. */
    static LabelingConfig parse(String xml, String model) {
        Element root = root(xml);
        List<Element> all = tags(root, "Choices");
        Element control = all.stream()
                .filter(tag -> all.size() == 1 || tag.getAttribute("name").equals(model))
                .findFirst()
                .orElseThrow(() -> new InvalidInputException(
                        "The labelling interface has %d Choices tags. Give it one, or name one '%s'."
                                .formatted(all.size(), model)));
        Element text = tags(root, "Text").stream()
                .filter(tag -> tag.getAttribute("name").equals(control.getAttribute("toName")))
                .filter(tag -> !tag.getAttribute("valueType").equals("url")
                        && !control.getAttribute("perRegion").equals("true"))
                .findFirst()
                .orElseThrow(() -> new InvalidInputException(
                        "The Choices are not about a whole text in the task. Point toName at such a Text tag."));
        return new LabelingConfig(
                control.getAttribute("name"),
                text.getAttribute("name"),
                text.getAttribute("value"),
                control.getAttribute("choice").equals("multiple"),
                tags(control, "Choice").stream()
                        .filter(choice -> !control.hasAttribute("value"))
                        .map(choice ->
                                choice.getAttribute(choice.getAttribute("alias").isEmpty() ? "value" : "alias"))
                        .collect(Collectors.toSet()));
    }

    private static Element root(String xml) {
        try {
            DocumentBuilderFactory factory = DocumentBuilderFactory.newDefaultInstance();
            // So no entity can read a file or a URL.
            factory.setFeature("http://apache.org/xml/features/disallow-doctype-decl", true);
            DocumentBuilder builder = factory.newDocumentBuilder();
            builder.setErrorHandler(new DefaultHandler());
            return builder.parse(new InputSource(new StringReader(xml))).getDocumentElement();
        } catch (IOException | ParserConfigurationException | SAXException malformed) {
            throw new InvalidInputException(
                    "The labelling interface is missing, or is not plain XML (%s).".formatted(malformed.getMessage()),
                    malformed);
        }
    }

    private static List<Element> tags(Element parent, String name) {
        NodeList found = parent.getElementsByTagName(name);
        return IntStream.range(0, found.getLength())
                .mapToObj(index -> (Element) found.item(index))
                .toList();
    }

    /**
     * Each task's text as the annotator sees it; empty if it has none.
     *
     * @throws InvalidInputException if one is too long, or all together are
     */
    List<Optional<String>> textsOf(List<JsonNode> tasks) {
        List<Optional<String>> texts = new ArrayList<>();
        long characters = 0;
        for (JsonNode task : tasks) {
            String text = textOf(task);
            // Fields that are empty take time too.
            characters += Math.max(text.length(), template.length());
            if (characters > MOST_CHARACTERS) {
                throw new InvalidInputException(
                        "The tasks' texts have more than %d characters together. Send fewer tasks in one call."
                                .formatted(MOST_CHARACTERS));
            }
            texts.add(text.isBlank() ? Optional.empty() : Optional.of(text));
        }
        return texts;
    }

    /** Checks the length as it goes, because a template may repeat a long field any number of times. */
    private String textOf(JsonNode task) {
        StringBuilder text = new StringBuilder();
        Matcher field = FIELD.matcher(template);
        int end = 0;
        while (text.length() <= LONGEST_TEXT && field.find()) {
            text.append(template, end, field.start())
                    .append(task.at("/data/" + field.group(1).replace('.', '/')).asText(""));
            end = field.end();
        }
        if (text.length() + template.length() - end > LONGEST_TEXT) {
            throw new InvalidInputException(
                    "A task's text has more than %d characters. Shorten it, or the value of the Text tag."
                            .formatted(LONGEST_TEXT));
        }
        return text.append(template, end, template.length()).toString();
    }

    /** Label Studio refuses all predictions of a call if one has a label that the project lacks. */
    boolean offers(String label) {
        return choices.isEmpty() || choices.contains(label);
    }
}
