// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Loads the embedded objects, on the maps that are there already where it can. */
#include "datapath/datapath.h"

#include <bpf/libbpf.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/random.h>

#include "kernel/kernel.h"
#include "tc.skel.h"
#include "util/text.h"
#include "xdp.skel.h"

static int print_libbpf(enum libbpf_print_level level, const char *format, va_list args)
{
	return log_verbose && level != LIBBPF_DEBUG ? vfprintf(stderr, format, args) : 0;
}

void datapath_quieten_libbpf(void)
{
	libbpf_set_print(print_libbpf);
}

static bool size_fits(const struct map *map, const struct config *config)
{
	const uint32_t wanted = records_map_size(config, map->info.name);

	return !wanted || wanted == map->info.max_entries;
}

bool datapath_fits(const struct datapath *datapath, const struct config *config)
{
	vec_each(map, &datapath->maps)
		if (!size_fits(map, config))
			return false;
	return datapath->has_programs;
}

/*
 * An older layout's programs go on forwarding from their own tables until ours replace them. What
 * they have counted and recorded is shared from the start. A map on this list keeps its meaning
 * for good; to change it, change its name or its size.
 */
static bool outlives_layouts(const char *name)
{
	static const char *const names[] = { "fg_stats",       "fg_records",   "fg_echoes",
					     "fg_secret",      "fg_datagrams", "fg_returns",
					     "fg_heard_peers", "fg_learnt",    "fg_redirected",
					     "fg_arp_history", "fg_links",     "fg_packets" };

	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		if (!strcmp(name, names[i]))
			return true;
	return false;
}

static int share_maps(struct bpf_object *object, const struct datapath *from,
		      const struct config *config, bool same_layout)
{
	struct bpf_map *map;
	int err = 0;

	bpf_object__for_each_map(map, object) {
		const char *name = bpf_map__name(map);
		const struct map *old = from ? datapath_map(from, name) : NULL;

		if (old && (same_layout || outlives_layouts(name)) && size_fits(old, config) &&
		    old->info.type == bpf_map__type(map) &&
		    old->info.key_size == bpf_map__key_size(map) &&
		    old->info.value_size == bpf_map__value_size(map))
			err = err ? err : bpf_map__reuse_fd(map, old->fd);
		else if (records_map_size(config, name))
			err = err ? err
				  : bpf_map__set_max_entries(map, records_map_size(config, name));
	}
	return err;
}

static int keep(int fd)
{
	return fcntl(fd, F_DUPFD_CLOEXEC, 3);
}

static int load_object(struct datapath *datapath, struct bpf_object *object)
{
	struct bpf_map *map;
	int err = bpf_object__load(object);

	if (err == -ENOMEM)
		return log_error(err, "no memory for the BPF maps; lower 'set records'");
	if (err)
		return log_error(err, "the kernel refused the BPF programs (%s); -v shows why",
				 strerror(-err));
	bpf_object__for_each_map(map, object)
		if (!err && !bpf_map__is_internal(map))
			err = datapath_adopt_map(datapath, keep(bpf_map__fd(map)));
	return err;
}

static int load_tc(struct datapath *datapath, const struct datapath *old,
		   const struct config *config, bool dry_run)
{
	struct tc_bpf *tc = tc_bpf__open();

	if (!tc)
		return log_errno(-errno, "cannot open the tc programs");
	tc->rodata->dry_run = dry_run;
	tc->rodata->generation = datapath->generations.tc;

	int err = share_maps(tc->obj, old, config, old && datapath_meta(old).layout == FG_LAYOUT);

	err = err ? log_errno(err, "cannot take over the attached maps")
		  : load_object(datapath, tc->obj);
	if (!err) {
		datapath->programs[PROGRAM_INGRESS] = keep(bpf_program__fd(tc->progs.fg_ingress));
		datapath->programs[PROGRAM_EGRESS] = keep(bpf_program__fd(tc->progs.fg_egress));
	}
	tc_bpf__destroy(tc);
	return err;
}

static int load_xdp(struct datapath *datapath, const struct config *config, bool dry_run)
{
	struct xdp_bpf *xdp = xdp_bpf__open();

	if (!xdp)
		return log_errno(-errno, "cannot open the XDP programs");
	xdp->rodata->dry_run = dry_run;
	xdp->rodata->generation = datapath->generations.xdp;

	int err = share_maps(xdp->obj, datapath, config, true);

	err = err ? log_errno(err, "cannot share the maps") : load_object(datapath, xdp->obj);
	if (!err) {
		datapath->programs[PROGRAM_XDP] = keep(bpf_program__fd(xdp->progs.fg_xdp));
		datapath->programs[PROGRAM_XDP_COPY] =
			keep(bpf_program__fd(xdp->progs.fg_xdp_copy));
	}
	xdp_bpf__destroy(xdp);
	return err;
}

static int make_secret(const struct datapath *datapath)
{
	const int map = datapath_fd(datapath, "fg_secret");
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
	if (!old || datapath_map(old, "fg_links"))
		return 0;

	AUTO_CLOSE int program = bpf_prog_get_fd_by_id(old->found_by);

	if (program >= 0 && bpf_prog_bind_map(program, datapath_fd(datapath, "fg_links"), NULL))
		return log_errno(-errno, "cannot bind fg_links to the attached program");
	return 0;
}

static int initialise(const struct datapath *datapath, const struct datapath *old)
{
	struct fg_meta meta = datapath_meta(datapath);
	uint16_t first_id = 0;
	int err = make_secret(datapath) ?: records_insert_pages(datapath) ?: bind_link_changes(datapath, old);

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
	return err ? err : datapath_set_meta(datapath, &meta);
}

int datapath_load(struct datapath *datapath, const struct datapath *old,
		  const struct config *config, struct generations generations, bool dry_run)
{
	*datapath = (struct datapath){ .programs = { -1, -1, -1, -1 },
				       .generations = generations,
				       .has_programs = true };

	int err = load_tc(datapath, old, config, dry_run);

	err = err ? err : load_xdp(datapath, config, dry_run);
	err = err ? err : initialise(datapath, old);
	if (err)
		datapath_close(datapath);
	return err;
}
