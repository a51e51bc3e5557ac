// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/context.h"

#include <bpf/btf.h>
#include <bpf/libbpf.h>

#include "kernel/privilege.h"

/* Returns the first parameter of a global function, if that is the context; else NULL. */
static struct btf_param *context_of(const struct btf *btf, uint32_t id)
{
	const struct btf_type *function = btf__type_by_id(btf, id);

	if (!btf_is_func(function) || btf_vlen(function) != BTF_FUNC_GLOBAL)
		return NULL;

	const struct btf_type *prototype = btf__type_by_id(btf, function->type);
	const struct btf_type *first =
		btf_vlen(prototype) ? btf__type_by_id(btf, btf_params(prototype)->type) : NULL;
	const char *name =
		first && btf_is_ptr(first)
			? btf__name_by_offset(btf, btf__type_by_id(btf, first->type)->name_off)
			: "";

	return !strcmp(name, "__sk_buff") || !strcmp(name, "xdp_md") ? btf_params(prototype) : NULL;
}

int datapath_tag_contexts(struct bpf_object *object)
{
	struct btf *btf = bpf_object__btf(object);

	if (!btf || !kernel_is_at_least(6, 8))
		return 0;

	const int void_pointer = btf__add_ptr(btf, 0);
	int last = void_pointer;

	for (int id = 1; id < void_pointer && last >= 0; id++)
		if (context_of(btf, id))
			last = btf__add_decl_tag(btf, "arg:ctx", id, 0);
	/* Functions share their prototypes, so none may change before all have their tags. */
	for (int id = 1; id < void_pointer; id++) {
		struct btf_param *context = context_of(btf, id);

		if (context)
			context->type = void_pointer;
	}
	return last < 0 ? log_errno(last, "cannot adapt the programs' BTF") : 0;
}
