// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "util/json.h"

#include "util/text.h"

static json_object *add(json_object *parent, const char *key, json_object *value)
{
	if (key)
		json_object_object_add(parent, key, value);
	else
		json_object_array_add(parent, value);
	return value;
}

void json_text(json_object *parent, const char *key, const char *text)
{
	AUTO_FREE char *printable = text_printable(text);

	add(parent, key, json_object_new_string(printable));
}

void json_number(json_object *parent, const char *key, uint64_t number)
{
	add(parent, key, json_object_new_uint64(number));
}

void json_flag(json_object *parent, const char *key, bool flag)
{
	add(parent, key, json_object_new_boolean(flag));
}

void json_texts(json_object *parent, const char *key, const text_list *texts)
{
	json_object *list = json_list(parent, key);

	vec_each(text, texts)
		json_text(list, NULL, *text);
}

json_object *json_list(json_object *parent, const char *key)
{
	return add(parent, key, json_object_new_array());
}

json_object *json_dict(json_object *parent, const char *key)
{
	return add(parent, key, json_object_new_object());
}

static void print(json_object *object, int flags)
{
	puts(json_object_to_json_string_ext(object, flags | JSON_C_TO_STRING_NOSLASHESCAPE));
	json_object_put(object);
}

void json_print(json_object *object)
{
	print(object, JSON_C_TO_STRING_PRETTY | JSON_C_TO_STRING_SPACED);
}

void json_print_line(json_object *object)
{
	print(object, JSON_C_TO_STRING_PLAIN);
}
