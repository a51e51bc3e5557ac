/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Shorthands over json-c. Text that is not UTF-8 is spelt out, so the output is always valid. */
#pragma once

#include <json_object.h>
#include <stdbool.h>
#include <stdint.h>

#include "util/memory.h"

/* With a NULL key these append to an array. */
void json_text(json_object *parent, const char *key, const char *text);
void json_number(json_object *parent, const char *key, uint64_t number);
void json_flag(json_object *parent, const char *key, bool flag);
void json_texts(json_object *parent, const char *key, const text_list *texts);
json_object *json_list(json_object *parent, const char *key);
json_object *json_dict(json_object *parent, const char *key);

/* Both free the object. */
void json_print(json_object *object);
void json_print_line(json_object *object);
