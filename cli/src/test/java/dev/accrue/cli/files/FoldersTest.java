package dev.accrue.cli.files;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.io.MoreFiles;
import dev.accrue.formats.Images;
import dev.accrue.formats.Pixels;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class FoldersTest {
    @TempDir
    private Path folder;

    private int images;

    private void text(String name, String content) throws IOException {
        MoreFiles.createParentDirectories(folder.resolve(name));
        Files.writeString(folder.resolve(name), content);
    }

    private void images(String... names) throws IOException {
        for (String name : names) {
            MoreFiles.createParentDirectories(folder.resolve(name));
            Files.write(folder.resolve(name), Images.png(Pixels.ofGrey(1, 1, new byte[] {(byte) images++})));
        }
    }

    @Test
    void aTableLabelsTheImagesOfItsOwnFolder() throws IOException {
        images("train/0.png", "train/1.png", "test/0.png");
        text("train/metadata.csv", "file_name,text,label\n0.png,a caption,cat\n1.png,another,dog\n2.png,gone,dog");
        text("test/metadata.jsonl", "{\"file_name\":\"0.png\",\"label\":\"dog\"}");

        Reading reading = Reading.of(folder);

        assertThat(reading.samples()).containsExactlyInAnyOrder("cat=train/0.png", "dog=train/1.png", "dog=test/0.png");
        assertThat(reading.tests()).containsExactly("dog=test/0.png");
        assertThat(reading.said()).contains("train/metadata.csv line 4 is skipped");
    }

    @Test
    void aCompetitionsTableNamesStemsAndItsSampleSubmissionIsNoLabel() throws IOException {
        images("train/a1.jpg", "train/a2.jpg", "test/b1.jpg");
        text("labels.csv", "id,breed\na1,pug\na2,lab");
        text("sample_submission.csv", "id,breed\nb1,pug");

        Reading reading = Reading.of(folder);

        assertThat(reading.samples()).containsExactly("pug=train/a1.jpg", "lab=train/a2.jpg");
        assertThat(reading.said()).contains("1 image in 'test' has no label");
    }

    @Test
    void aListOfBoxesDoesNotOutrankTheFolders() throws IOException {
        images("train/cat/images/c.png", "train/dog/images/d.png", "val/images/v.png");
        text("train/cat/cat_boxes.txt", "c.png\t0\t1\t9\t9");
        text("val/val_annotations.txt", "v.png\tdog\t0\t1\t9\t9");

        assertThat(Reading.of(folder).samples())
                .containsExactlyInAnyOrder(
                        "cat=train/cat/images/c.png", "dog=train/dog/images/d.png", "dog=val/images/v.png");
    }

    @Test
    void splitsMayHaveLongerNamesAndLieInThemselves() throws IOException {
        images("seg_train/seg_train/sea/1.png", "seg_test/seg_test/sea/2.png", "seg_pred/seg_pred/3.png");

        Reading reading = Reading.of(folder);

        assertThat(reading.entries())
                .hasSize(2)
                .allMatch(entry -> entry.sample().task().equals("default"));
        assertThat(reading.tests()).containsExactly("sea=seg_test/seg_test/sea/2.png");
    }

    @Test
    void textsLieOneToAFileAndTheUnlabelledOnesAreNoLabel() throws IOException {
        text("README", "About");
        text("train/pos/0_9.txt", "good\r\nfilm\r\n");
        text("train/neg/1", "bad");
        text("train/unsup/2.txt", "unknown");
        text("test/pos/3.txt", "fine");

        Reading reading = Reading.of(folder);

        assertThat(reading.samples()).containsExactly("neg=bad", "pos=good\nfilm", "pos=fine");
        assertThat(reading.tests()).containsExactly("pos=fine");
    }

    @Test
    void filesAreSplitsByTheirNamesAndMayReuseIds() throws IOException {
        text("data/train-00000.csv", "id,text,label\n1,one,a");
        text("data/train-00001.jsonl", "{\"id\":1,\"text\":\"two\",\"label\":\"b\"}");
        text("data/dev.txt", "__label__a three");
        text("data/test.csv", "id,text\n1,hidden");
        text("data/all.csv", "text,label\none,a");

        Reading reading = Reading.of(folder);

        assertThat(reading.samples()).containsExactly("a=one", "b=two", "a=three");
        assertThat(reading.tests()).containsExactly("a=three");
        assertThat(reading.said()).contains("all.csv is passed over", "1 row in 'test' has no label");
        text("data/train-00000.tsv", "text\tlabel\none\ta");
        assertThatThrownBy(() -> Reading.of(folder)).hasMessageContaining("may hold the same samples");
    }

    @Test
    void aDialogflowAgentHasItsIntentsNames() throws IOException {
        text("agent.json", "{}");
        text("intents/a_b.json", "{\"name\":\"a/b\"}");
        text("intents/a_b_usersays_en.json", "[{\"data\":[{\"text\":\"to \"},{\"text\":\"Rome\"}]}]");

        assertThat(Reading.of(folder).samples()).containsExactly("a/b=to Rome");
    }
}
