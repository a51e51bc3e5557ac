// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/load.h"

#include <bpf/libbpf.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/random.h>

#include "datapath/context.h"
#include "datapath/diagnosis.h"
#include "datapath/records.h"
#include "datapath/sizes.h"
#include "kernel/snapshot.h"
#include "tc.skel.h"
#include "util/text.h"
#include "xdp.skel.h"

static int print_libbpf(enum libbpf_print_level level, const char *format, va_list args)
{
	if (log_verbose && level != LIBBPF_DEBUG) {
		AUTO_FREE char *text = text_vformat(format, args);

		log_text(text);
	}
	return 0;
}

void datapath_quieten_libbpf(void)
{
	libbpf_set_print(print_libbpf);
}

bool datapath_fits(const struct datapath *datapath, const struct plan *plan)
{
	vec_each(map, &datapath->maps)
		if (map->info.max_entries < map_size(plan, map->id).least)
			return false;
	return datapath->has_programs &&
	       datapath->sets_marks == !!plan->bpf->settings.firewall_mark &&
	       (!plan->uses_xdp || datapath->programs[PROGRAM_XDP] >= 0) &&
	       !memcmp(datapath->buckets, plan->buckets, sizeof(plan->buckets));
}

struct loading {
	const struct datapath *old; /* or NULL */
	const struct plan *plan;
	bool same_layout;
	bool dry_run;
};

/* A change of layout replaces every program anyway, so that is when maps may shrink. */
static bool can_take_over(const struct loading *loading, const struct map *old,
			  const struct bpf_map *map)
{
	const struct map_size size = map_size(loading->plan, old->id);

	if (old->info.type != bpf_map__type(map) || old->info.key_size != bpf_map__key_size(map) ||
	    old->info.value_size != bpf_map__value_size(map) || old->info.max_entries < size.least)
		return false;
	return loading->same_layout || ((map_shapes[old->id].flags & FG_OUTLIVES_LAYOUTS) &&
					(!size.fresh || old->info.max_entries <= size.fresh));
}

/* `loaded` has the maps of the objects before this one. */
static int prepare_map(struct bpf_map *map, const struct datapath *loaded,
		       const struct loading *loading)
{
	const enum fg_map id = map_named(bpf_map__name(map));

	/* The programs' constants. */
	if (id == FG_MAP_COUNT)
		return 0;

	const struct map *old = loading->old ? datapath_map(loading->old, id) : NULL;
	const uint32_t entries = loading->dry_run ? map_size_for_dry_run(loading->plan, id)
						  : map_size(loading->plan, id).fresh;

	if (datapath_map(loaded, id))
		return bpf_map__reuse_fd(map, datapath_fd(loaded, id));
	if (old && can_take_over(loading, old, map))
		return bpf_map__reuse_fd(map, old->fd);
	return entries ? bpf_map__set_max_entries(map, entries) : 0;
}

static int keep(int fd)
{
	return fcntl(fd, F_DUPFD_CLOEXEC, 3);
}

static int explain_refusal(int err)
{
	if (err == -ENOMEM)
		return log_error(err, "no memory for the BPF maps");

	const char *lack = datapath_what_kernel_lacks();

	if (lack)
		return log_error(err, "%s", lack);
	return log_error(err, "the kernel refused the BPF programs (%s); -v shows why",
			 strerror(-err));
}

static int load_object(struct datapath *datapath, struct bpf_object *object,
		       const struct loading *loading)
{
	struct bpf_map *map;
	int err = 0;

	bpf_object__for_each_map(map, object)
		if (!err)
			err = prepare_map(map, datapath, loading);
	if (err)
		return log_errno(err, "cannot take over the attached maps");
	err = datapath_tag_contexts(object);
	if (err)
		return err;
	err = bpf_object__load(object);
	if (err)
		return explain_refusal(err);
	bpf_object__for_each_map(map, object)
		if (!err && !bpf_map__is_internal(map))
			err = datapath_adopt_map(datapath, keep(bpf_map__fd(map)));
	return err;
}

static int load_tc(struct datapath *datapath, const struct loading *loading)
{
	struct tc_bpf *tc = tc_bpf__open();

	if (!tc)
		return log_errno(-errno, "cannot open the tc programs");
	tc->rodata->dry_run = loading->dry_run;
	tc->rodata->sets_marks = datapath->sets_marks;
	tc->rodata->generation = datapath->generations.tc;

	const int err = load_object(datapath, tc->obj, loading);

	if (!err) {
		datapath->programs[PROGRAM_INGRESS] = keep(bpf_program__fd(tc->progs.fg_ingress));
		datapath->programs[PROGRAM_EGRESS] = keep(bpf_program__fd(tc->progs.fg_egress));
	}
	tc_bpf__destroy(tc);
	return err;
}

static int load_xdp(struct datapath *datapath, const struct loading *loading)
{
	struct xdp_bpf *xdp = xdp_bpf__open();

	if (!xdp)
		return log_errno(-errno, "cannot open the XDP programs");
	xdp->rodata->dry_run = loading->dry_run;
	xdp->rodata->generation = datapath->generations.xdp;
	/* Verifying it takes nearly half of the time of an attach. */
	bpf_program__set_autoload(xdp->progs.fg_xdp, loading->plan->uses_xdp);

	const int err = load_object(datapath, xdp->obj, loading);

	if (!err && loading->plan->uses_xdp)
		datapath->programs[PROGRAM_XDP] = keep(bpf_program__fd(xdp->progs.fg_xdp));
	if (!err)
		datapath->programs[PROGRAM_XDP_COPY] =
			keep(bpf_program__fd(xdp->progs.fg_xdp_copy));
	xdp_bpf__destroy(xdp);
	return err;
}

static int make_secret(const struct datapath *datapath)
{
	const int map = datapath_fd(datapath, FG_MAP_SECRET);
	struct fg_secret secret = {};
	const uint32_t key = 0;

	if (!bpf_map_lookup_elem(map, &key, &secret) && secret.seed)
		return 0;
	if (getrandom(&secret, sizeof(secret), GRND_INSECURE) != sizeof(secret) ||
	    bpf_map_update_elem(map, &key, &secret, BPF_ANY))
		return log_errno(-errno, "cannot make the hash key");
	return 0;
}

/* If an upgrade is killed halfway, the next run finds fg_links through the older program. */
static int bind_link_changes(const struct datapath *datapath, const struct datapath *old)
{
	if (!old || datapath_map(old, FG_MAP_LINKS))
		return 0;

	AUTO_CLOSE int program = bpf_prog_get_fd_by_id(old->found_by);

	if (program >= 0 && bpf_prog_bind_map(program, datapath_fd(datapath, FG_MAP_LINKS), NULL))
		return log_errno(-errno, "cannot bind fg_links to the attached program");
	return 0;
}

static int initialise(const struct datapath *datapath, const struct datapath *old)
{
	struct fg_meta meta = datapath_meta(datapath);
	uint16_t first_id = 0;
	int err = make_secret(datapath);

	if (!err)
		err = bind_link_changes(datapath, old);
	vec_each(map, &datapath->maps)
		if (!err && bpf_prog_bind_map(datapath->programs[PROGRAM_INGRESS], map->fd, NULL))
			err = log_errno(-errno, "cannot bind %s to its program", map->info.name);
	if (err || meta.layout == FG_LAYOUT)
		return err;
	meta.layout = FG_LAYOUT;
	meta.netns_cookie = netns_cookie();
	if (getrandom(&first_id, sizeof(first_id), GRND_INSECURE) > 0)
		err = datapath_set_knob(datapath, FG_KNOB_NEXT_ID, first_id);
	if (!err && old)
		err = datapath_set_knob(datapath, FG_KNOB_RETRANSMIT,
					datapath_knob(old, FG_KNOB_RETRANSMIT));
	if (!err && old)
		err = datapath_set_knob(datapath, FG_KNOB_ADDED,
					FG_ADDED_BROADCAST_ROUTES | FG_ADDED_FOR_ARP);
	if (!err)
		err = datapath_set_meta(datapath, &meta);
	return err;
}

static int copy_entries(const struct map *from, const struct map *to)
{
	AUTO_FREE void *value = allocate(from->info.value_size);
	size_t count;
	AUTO_FREE char *keys = map_keys(from, &count);

	for (const char *key = keys; count--; key += from->info.key_size)
		if (!bpf_map_lookup_elem(from->fd, key, value) &&
		    bpf_map_update_elem(to->fd, key, value, BPF_ANY))
			return log_errno(-errno, "cannot fill %s", to->info.name);
	return 0;
}

/* With the same entries in their larger maps, the new programs do just what the old ones do. */
static int inherit_contents(const struct datapath *datapath, const struct loading *loading)
{
	int err = 0;

	vec_each(map, &datapath->maps) {
		const struct map *old = datapath_map(loading->old, map->id);

		if (!err && old && old->info.id != map->info.id &&
		    map_size(loading->plan, map->id).least &&
		    !(map_shapes[map->id].flags & FG_NOT_COPIED))
			err = copy_entries(old, map);
	}
	return err;
}

int datapath_load(struct datapath *datapath, const struct datapath *old, const struct plan *plan,
		  struct generations generations, bool dry_run)
{
	const struct loading loading = { old, plan, old && datapath_meta(old).layout == FG_LAYOUT,
					 dry_run };

	*datapath = (struct datapath){ .programs = { -1, -1, -1, -1 },
				       .generations = generations,
				       .has_programs = true,
				       .sets_marks = plan->bpf->settings.firewall_mark };

	int err = load_tc(datapath, &loading);

	if (!err)
		err = load_xdp(datapath, &loading);
	if (!err)
		err = records_load(datapath, old, plan);
	if (!err)
		err = initialise(datapath, old);
	if (!err && loading.same_layout)
		err = inherit_contents(datapath, &loading);
	if (err)
		datapath_close(datapath);
	return err;
}
