package dev.accrue.backbone;

import java.lang.annotation.Documented;
import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;

/** Public only because another package of Accrue calls it. It may change in any release. */
@Documented
@Retention(RetentionPolicy.CLASS)
public @interface Internal {}
