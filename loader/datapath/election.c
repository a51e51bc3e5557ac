// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "datapath/election.h"

#include "util/text.h"

enum fg_retransmit retransmit_mode(const struct datapath *datapath, const struct config *config)
{
	return datapath_knob(datapath, FG_KNOB_RETRANSMIT) ?: config_retransmit(config);
}

bool is_stood_down(const struct datapath *datapath)
{
	return datapath_knob(datapath, FG_KNOB_STOOD_DOWN_UNTIL) > now_ns();
}

static int sender_compare(const void *one, const void *other)
{
	const struct sender *a = one, *b = other;

	return COMPARE(a->key.ifindex, b->key.ifindex)
		       ?: addr_compare(&a->value.address, &b->value.address)
		       ?: memcmp(&a->key.mac, &b->key.mac, sizeof(a->key.mac));
}

void senders_read(const struct datapath *datapath, sender_list *senders)
{
	const struct map *map = datapath_map(datapath, FG_MAP_SENDERS);
	size_t count;
	AUTO_FREE struct fg_sender_key *keys = map_keys(map, &count);

	for (size_t i = 0; i < count; i++) {
		struct sender sender = { .key = keys[i] };

		if (!bpf_map_lookup_elem(map->fd, &sender.key, &sender.value) &&
		    sender.value.status <= FG_STATUS_OWN)
			vec_push(senders, sender);
	}
	vec_sort(senders, sender_compare);
}

void sender_write(const struct datapath *datapath, const struct sender *sender)
{
	bpf_map_update_elem(datapath_fd(datapath, FG_MAP_SENDERS), &sender->key, &sender->value,
			    BPF_ANY);
}

void sender_forget(const struct datapath *datapath, const struct fg_sender_key *key)
{
	bpf_map_delete_elem(datapath_fd(datapath, FG_MAP_SENDERS), key);
}

struct fg_election election_read(const struct datapath *datapath)
{
	struct fg_mesh mesh = {};

	bpf_map_lookup_elem(datapath_fd(datapath, FG_MAP_MESH), &(uint32_t){ 0 }, &mesh);
	return mesh.election.reason < FG_REASON_COUNT ? mesh.election : (struct fg_election){};
}

void election_write(const struct datapath *datapath, const struct fg_election *election)
{
	const struct fg_mesh mesh = { .election = *election };

	datapath_set_knob(datapath, FG_KNOB_STOOD_DOWN_UNTIL,
			  fg_reason_relays(election->reason) ? 0 : election->valid_until);
	bpf_map_update_elem(datapath_fd(datapath, FG_MAP_MESH), &(uint32_t){ 0 }, &mesh, BPF_ANY);
}
