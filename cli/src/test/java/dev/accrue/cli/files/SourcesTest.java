package dev.accrue.cli.files;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.io.Resources;
import dev.accrue.events.Message;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/** The shapes that tools write. In these texts ' stands for ", ` for ', and ~ for a line break. */
class SourcesTest {
    @TempDir
    private Path folder;

    private Path write(String content) throws IOException {
        return Files.writeString(
                folder.resolve("data"),
                content.replace('\'', '"').replace('`', '\'').replace('~', '\n'));
    }

    private Reading read(String content) throws IOException {
        return Reading.of(write(content));
    }

    private Path resource(String name) throws IOException {
        return Files.write(folder.resolve(name), Resources.toByteArray(Resources.getResource(SourcesTest.class, name)));
    }

    static List<String> shapes() {
        return List.of(
                "{'text':{'0':'to Rome','1':'hi'},'label':{'0':'go','1':'no'}}",
                "{'0':{'text':'to Rome','label':'go'},'1':{'text':'hi','label':'no'}}",
                "{'columns':['text','label'],'index':[0,1],'data':[['to Rome','go'],['hi','no']]}",
                "{'schema':{'fields':[{'name':'text','type':'string'}]},"
                        + "'data':[{'text':'to Rome','label':'go'},{'text':'hi','label':'no'}]}",
                "[['to Rome','go'],['hi','no']]",
                "{'text':['to Rome','hi'],'label':['go','no']}",
                "{'mail':{'body':'to Rome'},'meta':{'category':'go'}}~{'mail':{'body':'hi'},'meta':{'category':'no'}}",
                "{'text':'to Rome','cats':{'go':1.0,'no':0.0}}~{'text':'hi','cats':{'go':false,'no':true}}",
                "[['to Rome',{'cats':{'go':1,'no':0}}],['hi',{'cats':{'go':0,'no':1}}]]",
                "{'id':1,'data':'to Rome','label':['go']}~{'id':2,'data':'hi','label':['no']}",
                "{'text':'to Rome','options':[{'id':1,'text':'go'}],'accept':[1],"
                        + "'answer':'accept'}~{'text':'hi','accept':['no'],'answer':'accept'}",
                "text,label_go,label_no~to Rome,True,False~hi,0.0,1.0",
                "Text,Label,Answer~to Rome,go,Accept~hi,no,accept",
                "{'note':'x','text':{'0':'to Rome','1':'hi'},'label':{'1':'no','0':'go'}}",
                "__label__go to Rome~hi __label__no",
                "version: '3.1'~nlu:~- intent: go~  examples: |~    - to "
                        + "[Rome]{'entity': 'city'}~- synonym: Rome~  examples: |~    - Roma~"
                        + "- intent: no~  examples:~  - text: |~      hi~"
                        + "responses:~  utter_a:~  - text: a~  utter_b:~  - text: b",
                "## intent:go~- to [Rome](city) <!-- a note -->~## synonym:Rome~- Roma~## intent:no~* hi",
                "{'rasa_nlu_data':{'common_examples':[{'text':'to Rome',"
                        + "'intent':'go'},{'text':'hi','intent':'no'}],'regex_features':[]}}",
                "{'intents':[{'tag':'go','patterns':['to Rome'],'responses':['ok']},{'tag':'no','patterns':['hi']}]}",
                "{'name':'app','intents':[{'name':'go'}],'patterns':[],"
                        + "'utterances':[{'text':'to Rome','intent':'go'},{'text':'hi','intent':'no'}]}",
                "{'intents':[{'intent':'go','description':'d','examples':[{'text':'to Rome'}]},"
                        + "{'intent':'no','examples':[{'text':'hi'}]}],'entities':[{'entity':'e'}]}",
                "{'interactionModel':{'languageModel':{'intents':[{'name':'x','samples':[]},"
                        + "{'name':'go','samples':['to Rome']},{'name':'no','samples':['hi']}]}}}",
                "{'intents':{'go':{'utterances':[{'data':[{'text':'to '},{'text':'Rome'}]}]},"
                        + "'no':{'utterances':[{'data':[{'text':'hi'}]}]}},'language':'en'}",
                "---~type: intent~name: go~utterances:~  - to "
                        + "[city](Rome)~---~type: intent~name: no~utterances:~  - hi",
                "{'go':['to Rome'],'no':['hi']}",
                "{'schema':{},'payload':{'text':'to Rome','label':'go'}}~"
                        + "null~{'schema':{},'payload':{'text':'hi','label':'no'}}");
    }

    @ParameterizedTest
    @MethodSource("shapes")
    void everyShapeGivesTheSameSamplesAndOneLine(String content) throws IOException {
        Reading reading = read(content);

        assertThat(reading.samples()).containsExactly("go=to Rome", "no=hi");
        assertThat(reading.said()).hasLineCount(1).contains("read as");
    }

    /** Written by pyarrow and by spaCy, whose ids for "number" and "agent" are no hashes. */
    @ParameterizedTest
    @ValueSource(strings = {"snappy.parquet", "gzip.parquet", "lz4.parquet", "nested-v2-zstd.parquet", "docbin.spacy"})
    void binaryFilesAreReadAsTheirToolsWroteThem(String name) throws IOException {
        Path file = resource(name);
        assertThat(Reading.of(file).samples())
                .startsWith("lost=my card number is gone", "lost=où est mon agent ?", "pin=reset my PIN, \"please\"");

        Files.write(file, Arrays.copyOf(Files.readAllBytes(file), (int) Files.size(file) - 20));
        assertThatThrownBy(() -> Reading.of(file)).hasMessageContaining("cut off or damaged");
    }

    @Test
    void parquetFromDatasetsHasItsLabelsNames() throws IOException {
        assertThat(Reading.of(resource("datasets-images.parquet")).samples()).startsWith("cat=row 1", "dog=row 2");
        assertThat(Reading.of(resource("datasets-lists.parquet")).samples())
                .startsWith(
                        "[fear, joy]=my card number is gone",
                        "[joy]=où est mon agent ?",
                        "[]=reset my PIN, \"please\"");
        Path hidden = resource("datasets-hidden.parquet");
        assertThatThrownBy(() -> Reading.of(hidden)).hasMessageContaining("no usable sample");
    }

    private static String annotation(String control, String label, String more) {
        return "{%s'result':[{'from_name':'%s','value':{'choices':['%s']}}]}".formatted(more, control, label);
    }

    @Test
    void labelStudiosAnnotatorsOutrankTheDataAndThePredictionsAndTheirMajorityWins() throws IOException {
        String a = annotation("why", "a", "");
        String b = annotation("why", "b", "");
        String task = "{'id':%d,'data':{'text':'%s','label':'imported'},'predictions':["
                + annotation("why", "guess", "") + "],'annotations':[%s]}~";

        Reading reading = read(task.formatted(0, "unseen", "")
                + task.formatted(1, "voted", String.join(",", a, b, b))
                + task.formatted(2, "true", String.join(",", a, a, annotation("why", "b", "'ground_truth':true,")))
                + task.formatted(3, "skipped", annotation("why", "a", "'was_cancelled':true,")));

        assertThat(reading.samples()).containsExactly("b=voted", "b=true");
        assertThat(reading.said()).contains("Label Studio", "1 input disagree", "2 rows are left out");
        Path two = write(task.formatted(1, "t", a) + task.formatted(2, "u", annotation("mood", "calm", "")));
        assertThatThrownBy(() -> Reading.of(two)).hasMessageContaining("Both 'why' and 'mood'");
        assertThat(Reading.of(two, Reading.PLAIN.withColumns(Map.of(ColumnRole.LABEL, "mood")), Reading.AUTO)
                        .samples())
                .containsExactly("calm=u");
    }

    @Test
    void onlyWhatProdigysAnnotatorsAcceptedCounts() throws IOException {
        String row = "{'text':'%s','label':'%s','answer':'%s'}~";
        Reading reading = read(row.formatted("one", "a", "reject")
                + row.formatted("one", "b", "accept")
                + row.formatted("two", "a", "accept")
                + row.formatted("two", "a", "reject").repeat(2)
                + row.formatted("three", "a", "ignore")
                + row.formatted("four", "a", "accept").repeat(2));

        assertThat(reading.samples()).containsExactly("b=one", "a=four");
        assertThat(reading.said()).contains("4 rows are left out", "3 whose label was rejected");
    }

    @Test
    void aChangeFeedEndsAsItsTableDoes() throws IOException {
        Reading reading = read("""
                {'op':'c','after':{'id':9,'text':'truncated','label':'a'}}
                {'op':'t','source':{'connector':'postgresql'}}
                {'op':'r','after':{'id':1,'text':'long','label':'old'}}
                {'op':'c','after':{'id':2,'text':'deleted','label':'a'}}
                {'op':'u','after':{'id':1,'text':'__debezium_unavailable_value','label':'new'}}
                {'op':'d','before':{'id':2},'after':null}
                {'op':'u','after':{'id':3,'text':'__debezium_unavailable_value','label':'a'}}
                {'id':4,'text':'flat','label':'a','__deleted':'false'}
                {'id':4,'text':'flat','label':'a','__deleted':'true'}
                """);

        assertThat(reading.samples()).containsExactly("new=long");
        assertThat(reading.said()).contains("3 deleted later", "line 7 is skipped", "REPLICA IDENTITY");
        assertThatThrownBy(() -> read("{'op':'u','after':{'no':1,'text':'t','label':'a'}}"))
                .hasMessageContaining("--id-column");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '@', quoteCharacter = '^', textBlock = """
            text,label~t,C#~u,java~v,C##java~w,F#        @ C#=t java=u F#=w       @ It has two labels (C#, java)
            text,label~t,FOOD#PRICE~u,FOOD#TASTE         @ FOOD#PRICE=t FOOD#TASTE=u @ read as CSV
            text,label~t,a~u,a|b                         @ a=t a|b=u              @ give --label-separator
            text,label~t,1.0~u,1~v,NA~w,2.00             @ 1=t 1=u 2=w            @ marks a missing value
            text,label~t,1.0~u,1.5                       @ 1.0=t 1.5=u            @ read as CSV
            text,label~t,EU~u,NA~v,NaN                   @ EU=t NA=u              @ give --missing=NA
            'text','label'~'t','NA'~'u',NA               @ NA=t                   @ line 3 is skipped
            text,label,set~t,0,train~u,1,dev~v,-1,test   @ 0=t 1=u                @ hidden test labels
            text,label,set~t,-1,train~u,1,train~v,-1,test @ -1=t 1=u -1=v         @ read as CSV
            text,label~t,'[0,1,0]'~u,[1 0 0]             @ 1=t 0=u                @ one-hot
            text,label~t,[`a`]~u,[spam]                  @ a=t [spam]=u           @ read as CSV
            text,a,b~t,1,0~u,0,1~v,1,0~w,0,1~sum,2,2     @ a=t b=u a=v b=w        @ line 6 is skipped
            id,text,label~1,t,old~2,u,a~1.0,t,new          @ a=u new=t              @ The later row counts
            """)
    void aLabelMeansWhatTheWholeFileShows(String content, String samples, String said) throws IOException {
        Reading reading = read(content);

        assertThat(String.join(" ", reading.samples())).isEqualTo(samples);
        assertThat(reading.said()).contains(said);
    }

    @Test
    void manyRowsWithSeveralLabelsMakeListsAndTheUserMayOverruleEitherWay() throws IOException {
        String few = "text,a,b~t,1,0~u,0,1~v,0,0~w,1,1~";
        assertThat(read(few).samples()).containsExactly("a=t", "b=u");
        assertThat(Reading.of(write(few), Reading.PLAIN, new LabelOptions(LabelOptions.Targets.SEVERAL, null, null, 9))
                        .samples())
                .containsExactly("[a]=t", "[b]=u", "[]=v", "[a, b]=w");

        String many = few + "x,1,1~y,1,1";
        assertThat(read(many).samples()).hasSize(6).contains("[]=v");
        assertThat(Reading.of(write(many), Reading.PLAIN, new LabelOptions(LabelOptions.Targets.ONE, null, null, 9))
                        .samples())
                .containsExactly("a=t", "b=u");
    }

    @Test
    void severalColumnsMakeOneTextAndPathsNameAnyField() throws IOException {
        assertThat(read("Body,Subject,label~b,s,x~,only,x").samples()).containsExactly("x=s\n\nb", "x=only");

        Path nested = write("{'m':{'parts':[{'t':'one'},{'t':'two'}]},'why':{'code':7.0},'label':'other'}");
        Map<ColumnRole, String> paths =
                Map.of(ColumnRole.TEXT, "m.parts.1.t,m.parts[0].t", ColumnRole.LABEL, "why.code");
        assertThat(Reading.of(nested, Reading.PLAIN.withColumns(paths), Reading.AUTO)
                        .samples())
                .containsExactly("7=two\n\none");
        assertThatThrownBy(() -> Reading.of(
                        write("a,b,label~s,t,x"),
                        Reading.PLAIN.withColumns(Map.of(ColumnRole.TEXT, "a,bb")),
                        Reading.AUTO))
                .hasMessageContaining("No row has 'bb'");
    }

    @Test
    void completionsComeInEachUsualForm() throws IOException {
        assertThat(read("{'prompt':'Q:\\n','completion':' yes','category':'c'}").samples())
                .containsExactly(" yes=Q:\n");
        assertThat(read("[{'instruction':'Add','input':'1 2','output':'3'},"
                                + "{'instruction':'Hi','input':'','output':'Ho'}]")
                        .samples())
                .containsExactly("3=Add\n\n1 2", "Ho=Hi");
        Reading chats = read("""
                {'messages':[{'role':'user','content':[{'text':'Hi'}]},{'role':'assistant','content':'Ho'}]}
                {'conversations':[{'from':'human','value':'Hi'},{'from':'gpt','value':'Ho'}]}
                {'messages':[{'role':'user','content':'unanswered'}]}
                {'messages':[{'role':'user','content':'Hi'},{'role':'assistant','tool_calls':[{}]}]}
                """);
        assertThat(chats.samples()).hasSize(2).containsOnly("Ho=" + List.of(new Message("user", "Hi")));
        assertThat(chats.said()).contains("line 3 is skipped", "line 4 is skipped", "tool call");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '@', quoteCharacter = '^', textBlock = """
            {'text':'t','label':[[0,1,'PER']]}       @ no usable sample
            {'text':['to','Rome'],'label':'go'}      @ no usable sample
            {'text':'t','cats':{'a':0.7,'b':0.3}}    @ no usable sample
            text,urgent,note~t,1,x y                 @ no label column
            nlu:~- intent: a~ examples: [            @ The YAML breaks at line
            """)
    void whatIsNoLabelOfAWholeTextIsNeverTakenForOne(String content, String cause) {
        assertThatThrownBy(() -> read(content))
                .isInstanceOf(InvalidInputException.class)
                .hasMessageContaining(cause);
    }

    @Test
    void rowsToAnswerHaveTheTextThatRowsToLearnHave() throws IOException {
        List<String> texts = new ArrayList<>();
        for (String content : List.of("{'instruction':'Add','input':'1 2'}", "subject,body~Add,1 2")) {
            InputFile.read(
                    write(content),
                    Reading.PLAIN.requiring(ColumnRole.TEXT),
                    remark -> {},
                    (cells, input) -> texts.add(input.text()));
        }
        assertThat(texts).containsExactly("Add\n\n1 2", "Add\n\n1 2");
    }
}
