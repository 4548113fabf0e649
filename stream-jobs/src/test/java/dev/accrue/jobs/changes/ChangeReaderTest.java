package dev.accrue.jobs.changes;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.primitives.Longs;
import dev.accrue.events.BadEventException;
import dev.accrue.events.EventCodec;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.Wire;
import dev.accrue.jobs.settings.JobSettings;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ChangeReaderTest {
    private static final TopicMapping TICKETS = TopicMapping.parse(
                    "topic=t, text=subject+mail.body, label=tags.0, model=m", "accrue")
            .get(0);

    private final ChangeReader reader = new ChangeReader("samples", (bytes, subject) -> EventCodec.tree(bytes));

    private static byte[] json(String text) {
        return text == null ? new byte[0] : text.replace('\'', '"').getBytes(StandardCharsets.UTF_8);
    }

    private static String describe(SampleChange.Remove removal) {
        return String.join(" ", "remove", removal.model(), removal.task(), removal.id());
    }

    private String read(byte[] key, String value, TopicMapping mapping) {
        return reader.read(key, json(value), mapping)
                .map(change -> change instanceof SampleChange.Put put
                        ? String.join(
                                " ",
                                put.moves() ? "update" : "put",
                                put.model(),
                                put.sample().id(),
                                put.sample().label(),
                                put.sample().text())
                        : describe((SampleChange.Remove) change))
                .orElse("nothing");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '`', textBlock = """
            | {'schema':{},'payload':{'id':0,'text':'t','label':3.0}} | put default 0 3 t
            | {'schema':{},'payload':'{\\'text\\':\\'t\\',\\'label\\':\\'a\\'}'} | put default null a t
            | {'text':'t','label':['a']} | put default null a t
            {'schema':{},'payload':{'no':7}} | {'op':'r','after':{'text':'t','label':'a'}} | put default 7 a t
            {'a':1,'b':'x'} | {'op':'u','before':null,'after':{'text':'t','label':'a'}} | update default 1/x a t
            Struct{no=7} | {'__op':'u','__deleted':'false','text':'t','label':'a'} | update default 7 a t
            | {'op':'c','after':'{\\'_id\\':{\\'$oid\\':\\'f\\'},\\'text\\':\\'t\\',\\'label\\':\\'a\\'}'} \
                | put default f a t
            | {'op':'d','before':{'id':7,'task':''},'after':null} | remove default null 7
            | {'__deleted':'true','id':7,'model':'m','task':'k'} | remove m k 7
            | {'op':'u','after':{'id':7,'text':'t','label':null}} | remove default null 7
            7 |  | remove default null 7
            {'id':7,'model':'m'} |  | remove m null 7
            | {'op':'m','source':{'connector':'postgresql'}} | nothing
            """)
    void theSamplesTopicTakesEnvelopesAndChanges(String key, String value, String expected) {
        assertThat(reader.isChange(json(key), json(value))).isTrue();
        assertThat(read(json(key), value, null)).isEqualTo(expected);
    }

    @Test
    void aPlainSampleIsNoChangeAndItsTombstoneFindsItsModel() {
        SampleEvent sample = new SampleEvent("m", "s1", "k", "a", "t", null, null, null);
        assertThat(reader.isChange(json("key"), EventCodec.encode(sample, Wire.AVRO)))
                .isFalse();
        assertThat(reader.isChange(json("key"), EventCodec.encode(sample, Wire.JSON)))
                .isFalse();

        reader.remember(json("key"), sample);

        assertThat(read(json("key"), null, null)).isEqualTo("remove m k s1");
        assertThat(read(Longs.toByteArray(300), null, null)).isEqualTo("remove default null 300");
    }

    @Test
    void aMappingJoinsNestedFieldsAndTakesNoKeyForAnIdUnasked() {
        String ticket = "{'subject':'Hi','mail':{'body':'help'},'tags':['a','b']}";
        assertThat(read(json("customer"), ticket, TICKETS)).isEqualTo("put m null a Hi\n\nhelp");
        assertThat(read(
                        json("k1"),
                        ticket,
                        TopicMapping.parse("topic=t,text=subject,label=tags[1],id=@key", "accrue")
                                .get(0)))
                .isEqualTo("put default k1 b Hi");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '`', textBlock = """
            {'subject':'Hi','queue':'a'}                    | no 'tags.0' for the label, but only: subject, queue
            {'op':'t','source':{'connector':'postgresql'}}  | truncate
            {'op':'u','after':{'subject':'s','tags':['a']}} | no id
            {'op':'x','after':{}}                           | must be c, r, u, d
            [1]                                             | holds no row
                                                            | no id
            """)
    void whatCannotBeUsedIsRefusedWithItsCause(String value, String cause) {
        assertThatThrownBy(() -> read(new byte[0], value, TICKETS))
                .isInstanceOf(BadEventException.class)
                .hasMessageContaining(cause);
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            text=a,label=b                      | names no topic
            topic=t,text=a                      | a label or a completion
            topic=t,text=a,lable=b              | Did you mean 'label'
            topic=accrue.samples,text=a,label=b | Accrue's own
            """)
    void anIncompleteMappingIsRefused(String setting, String cause) {
        assertThatThrownBy(() -> JobSettings.of(Map.of("sources", setting))).hasMessageContaining(cause);
    }
}
