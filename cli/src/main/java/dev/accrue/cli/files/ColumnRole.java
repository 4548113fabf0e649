package dev.accrue.cli.files;

import com.google.common.base.Splitter;
import com.google.common.collect.ImmutableList;
import java.util.List;

/** What a column or JSON field can mean, and the names under which people save it. The first name outranks the rest. */
public enum ColumnRole {
    TEXT("text utterance sentence query question message content input body review comment tweet document description "
            + "phrase prompt texts example"),
    IMAGE("image img picture photo imagepath imagefile filename filepath file path"),
    LABEL("label intent category class target tag topic sentiment labels labelname labeltext intentname classname y"),
    COMPLETION("completion response output answer"),
    TASK("task taskid taskname"),
    SPLIT("split set subset partition"),
    ID("id sampleid");

    /** The headings of a text, which go before it. */
    static final ImmutableList<String> TITLES = ImmutableList.of("title", "headline", "subject", "summary");

    private static final ImmutableList<String> RARER_TEXTS = ImmutableList.of(
            "commenttext",
            "reviewtext",
            "reviewbody",
            "tweettext",
            "fulltext",
            "messagetext",
            "emailtext",
            "emailbody",
            "sentences",
            "abstract",
            "instruction");
    private static final ImmutableList<String> RARER_LABELS =
            ImmutableList.of("cats", "tags", "categories", "intents", "topics", "classes");

    private final ImmutableList<String> names;

    ColumnRole(String names) {
        this.names = ImmutableList.copyOf(Splitter.on(' ').split(names));
    }

    /** The names by rank. One of a lower rank counts only where none of a higher rank is present. */
    List<List<String>> ranks() {
        return List.of(List.of(word()), names, this == TEXT ? RARER_TEXTS : this == LABEL ? RARER_LABELS : List.of());
    }

    boolean isCalled(String name) {
        String plain = FileLayout.plain(name);
        return ranks().stream().anyMatch(rank -> rank.contains(plain));
    }

    String word() {
        return names.get(0);
    }

    String flag() {
        return "--" + word() + "-column";
    }
}
