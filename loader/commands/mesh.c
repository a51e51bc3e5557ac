// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* `mesh`: the neighbours as the daemon knows them, and why this node relays or does not. */
#include "commands/commands.h"

#include "datapath/election.h"
#include "inspect/mesh_state.h"
#include "util/columns.h"
#include "util/json.h"
#include "util/text.h"

static bool has_spoken(const struct sender *link)
{
	return !fg_addr_is_unspecified(&link->value.address);
}

static void print_json(const struct mesh_state *state, const struct snapshot *snapshot)
{
	const struct fg_election *election = &state->election;
	AUTO_FREE char *why = reason_text(state, snapshot);
	json_object *top = json_object_new_object();

	json_text(top, "mode", retransmit_name(state->mode));
	json_flag(top, "retransmit", fg_reason_relays(election->reason));
	json_text(top, "reason", reason_name(election->reason));
	json_text(top, "why", why);
	if (!fg_addr_is_unspecified(&election->id)) {
		json_text(top, "id", addr_text(&election->id).s);
		json_number(top, "priority", election->priority);
	}
	json_number(top, "one_hop", election->neighbours);
	json_number(top, "two_hop", election->two_hop_neighbours);
	json_number(top, "changes", election->changes);

	json_object *rows = json_list(top, "neighbours");

	vec_each(link, &state->links) {
		json_object *row = json_dict(rows, NULL);

		json_text(row, "interface", snapshot_link_name(snapshot, link->key.ifindex).s);
		json_text(row, "mac", mac_text(&link->key.mac).s);
		json_text(row, "state", link_status_name(link->value.status));
		if (!has_spoken(link))
			continue;
		json_text(row, "address", addr_text(&link->value.address).s);
		json_text(row, "id", addr_text(&link->value.id).s);
		json_number(row, "priority", link->value.priority);
		json_number(row, "hellos_percent", link->value.percent);
		json_number(row, "neighbours", link->value.neighbours);
	}
	json_print(top);
}

static void print_links(const sender_list *links, const struct snapshot *snapshot)
{
	struct columns columns = { .layout = "llllrrr" };

	columns_title(&columns, "interface address mac state hellos priority neighbours");
	vec_each(link, links) {
		const struct fg_sender *value = &link->value;

		columns_add(&columns, PLAIN, "%s",
			    snapshot_link_name(snapshot, link->key.ifindex).s);
		columns_add(&columns, PLAIN, "%s",
			    has_spoken(link) ? addr_text(&value->address).s : "-");
		columns_add(&columns, PLAIN, "%s", mac_text(&link->key.mac).s);
		columns_add(&columns, value->status == FG_STATUS_SYMMETRIC ? GOOD : BAD, "%s",
			    link_status_name(value->status));
		columns_add(&columns, PLAIN, has_spoken(link) ? "%u%%" : "-", value->percent);
		columns_add(&columns, PLAIN, has_spoken(link) ? "%u" : "-", value->priority);
		columns_add(&columns, PLAIN, has_spoken(link) ? "%u" : "-", value->neighbours);
	}
	columns_print(&columns);
}

static void print_text(const struct mesh_state *state, const struct snapshot *snapshot)
{
	const struct fg_election *election = &state->election;
	AUTO_FREE char *why = reason_text(state, snapshot);

	print_styled(BOLD, "This node %s",
		     fg_reason_relays(election->reason) ? "relays" : "does not relay");
	print_styled(PLAIN, ", because %s.", why);
	putchar('\n');
	if (!state->elects)
		return;
	if (fg_addr_is_unspecified(&election->id))
		puts("It sends no HELLOs; that takes an Ethernet or Wi-Fi interface that is up and has an address.");
	else
		printf("It is %s, with priority %u. It has %u neighbour%s, and %u more two hops away.\n",
		       addr_text(&election->id).s, election->priority, election->neighbours,
		       plural(election->neighbours), election->two_hop_neighbours);
	if (!state->links.count)
		return;
	putchar('\n');
	print_links(&state->links, snapshot);
}

enum exit_status command_mesh(const struct arguments *arguments)
{
	CLEANUP(instance_close) struct instance instance = {};
	CLEANUP(mesh_state_free) struct mesh_state state = {};
	const enum exit_status status = open_attached(&instance);

	if (status != EXIT_DONE)
		return status;
	mesh_state_read(&state, &instance);
	if (arguments_have(arguments, OPTION_JSON))
		print_json(&state, &instance.snapshot);
	else
		print_text(&state, &instance.snapshot);
	return EXIT_DONE;
}
