package dev.accrue.cli.files;

import java.io.IOException;

/** One way in which a file or a folder holds rows. {@link Rows} lists them. */
interface FileFormat {
    /** Judges by the content. */
    boolean recognises(Source source) throws IOException;

    /** Gives the source's sink its rows, and says what was {@linkplain RowSink#understood understood}. */
    void read(Source source) throws IOException;
}
