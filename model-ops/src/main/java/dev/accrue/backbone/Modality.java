package dev.accrue.backbone;

/** What a backbone reads. */
public enum Modality {
    TEXT,
    IMAGE,
    /** An image that is read through a sequence of glimpses. */
    SCENE;

    public boolean readsImages() {
        return this != TEXT;
    }
}
