/**
 * Downloads files from the Hugging Face Hub into the cache that Python's {@code huggingface_hub} keeps. It knows
 * nothing of models, and may change in any release.
 */
package dev.accrue.hub;
