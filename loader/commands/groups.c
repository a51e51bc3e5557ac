// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* `groups`: who has joined what, whether its stream flows, and who the querier is on each link. */
#include "commands/commands.h"

#include "inspect/group_table.h"
#include "kernel/privilege.h"
#include "util/columns.h"
#include "util/json.h"
#include "util/outcome_name.h"
#include "util/text.h"

/* In the table; JSON has all. */
#define MOST_SHOWN 3
#define MOST_UNJOINED 20

struct listing {
	struct instance instance;
	struct group_table table;
};

static void listing_free(struct listing *listing)
{
	group_table_free(&listing->table);
	instance_close(&listing->instance);
}

static struct short_text link_name(const struct listing *listing, uint32_t ifindex)
{
	return snapshot_link_name(&listing->instance.snapshot, ifindex);
}

static uint64_t seconds_left(const struct listing *listing, const struct join *join)
{
	return (join->until_ns - listing->table.read_ns) / FG_SEC;
}

static const char *version_name(const struct igmp_row *link)
{
	static const char *const names[2][4] = { { "", "IGMPv1", "IGMPv2", "IGMPv3" },
						 { "", "", "MLDv1", "MLDv2" } };

	return names[!fg_addr_is_v4(&link->group)][link->version % 4];
}

static const char *role_name(const struct igmp_row *link)
{
	if (!(link->flags & ROW_IS_EGRESS))
		return "upstream";
	return link->flags & ROW_IS_INGRESS ? "both" : "downstream";
}

static void json_addrs(json_object *parent, const char *key, const addr_list *addrs)
{
	json_object *list = json_list(parent, key);

	vec_each(addr, addrs)
		json_text(list, NULL, addr_text(addr).s);
}

static void json_rate(json_object *parent, const struct rate *rate)
{
	json_number(parent, "packets_per_second", (uint64_t)rate->packets);
	json_number(parent, "bits_per_second", (uint64_t)rate->bits);
}

static void json_join(json_object *row, const struct listing *listing, const struct join *join)
{
	AUTO_FREE char *reason = join_reason(&listing->table, &listing->instance.plan, join);

	json_text(row, "group", addr_text(&join->group).s);
	json_text(row, "interface", link_name(listing, join->ifindex).s);
	json_addrs(row, "members", &join->members);
	json_text(row, "mode", join->excludes ? "exclude" : "include");
	json_addrs(row, "sources", &join->sources);
	json_number(row, "expires_seconds", seconds_left(listing, join));
	json_rate(row, &join->rate);
	json_text(row, "state", join_state_name(join->state));
	if (reason)
		json_text(row, "why", reason);
}

static void json_link(json_object *row, const struct listing *listing, const struct igmp_row *link)
{
	json_text(row, "interface", link_name(listing, link->ifindex).s);
	json_text(row, "family", fg_addr_is_v4(&link->group) ? "ipv4" : "ipv6");
	json_text(row, "role", role_name(link));
	if (link->version && !(link->flags & ROW_LACKS_ADDRESS))
		json_text(row, "address", addr_text(&link->addr).s);
	if (link->version)
		json_text(row, "version", version_name(link));
	json_flag(row, "self", link->flags & ROW_IS_QUERIER);
	json_flag(row, "standby", link->flags & ROW_STANDS_BY);
}

static void json_stream(json_object *row, const struct listing *listing,
			const struct stream *stream)
{
	json_text(row, "group", addr_text(&stream->key.group).s);
	json_text(row, "source", addr_text(&stream->key.source).s);
	json_number(row, "port", bpf_ntohs(stream->key.port));
	json_text(row, "interface", link_name(listing, stream->key.ifindex).s);
	json_text(row, "outcome", outcome_name(stream->value.outcome));
	json_rate(row, &listing->table.rates[stream - listing->table.streams.at]);
}

static void json_unserved(json_object *row, const struct listing *listing,
			  const struct igmp_row *join)
{
	json_text(row, "group", addr_text(&join->group).s);
	json_text(row, "interface", link_name(listing, join->ifindex).s);
	json_text(row, "member", addr_text(&join->addr).s);
}

static void print_json(const struct listing *listing)
{
	const struct group_table *table = &listing->table;
	json_object *top = json_object_new_object();
	json_object *joins = json_list(top, "groups"), *links = json_list(top, "queriers");
	json_object *streams = json_list(top, "streams"), *unserved = json_list(top, "unserved");

	vec_each(join, &table->joins)
		json_join(json_dict(joins, NULL), listing, join);
	vec_each(link, &table->links)
		json_link(json_dict(links, NULL), listing, link);
	vec_each(stream, &table->streams)
		if (stream_is_live(table, stream))
			json_stream(json_dict(streams, NULL), listing, stream);
	vec_each(join, &table->unserved)
		json_unserved(json_dict(unserved, NULL), listing, join);
	json_print(top);
}

static void add_addrs(struct columns *columns, const char *before, const addr_list *addrs)
{
	AUTO_FREE char *text = NULL;
	size_t length;
	FILE *out = text_stream(&text, &length);

	for (size_t i = 0; i < addrs->count && i < MOST_SHOWN; i++)
		fprintf(out, "%s%s", i ? "," : "", addr_text(&addrs->at[i]).s);
	if (addrs->count > MOST_SHOWN)
		fprintf(out, " and %zu more", addrs->count - MOST_SHOWN);
	fclose(out);
	columns_add(columns, PLAIN, "%s%s", before, text);
}

static void add_rate(struct columns *columns, const struct rate *rate)
{
	if (rate->bits >= 1e6)
		columns_add(columns, PLAIN, "%.1f Mbit/s", rate->bits / 1e6);
	else
		columns_add(columns, PLAIN, rate->bits > 0 ? "%.1f kbit/s" : "-", rate->bits / 1e3);
}

static void print_joins(const struct listing *listing)
{
	const struct group_table *table = &listing->table;
	struct columns columns = { .layout = "llllrrl" };

	columns_title(&columns, "interface group members sources expires rate state");
	vec_each(join, &table->joins) {
		const char *any = join->sources.count ? "all but " : "all";

		columns_add(&columns, PLAIN, "%s", link_name(listing, join->ifindex).s);
		columns_add(&columns, PLAIN, "%s", addr_text(&join->group).s);
		add_addrs(&columns, join->members.count ? "" : "?", &join->members);
		add_addrs(&columns, join->excludes ? any : "", &join->sources);
		columns_add(&columns, PLAIN, "%llu s",
			    (unsigned long long)seconds_left(listing, join));
		add_rate(&columns, &join->rate);
		columns_add(&columns,
			    join->state >= JOIN_SERVED ? GOOD
			    : join->state	       ? BAD
						       : PLAIN,
			    "%s", join_state_name(join->state));
	}
	columns_print(&columns);
	vec_each(join, &table->joins) {
		AUTO_FREE char *reason = join_reason(table, &listing->instance.plan, join);

		if (!reason)
			continue;
		print_styled(PLAIN, "%s on %s: %s.", addr_text(&join->group).s,
			     link_name(listing, join->ifindex).s, reason);
		putchar('\n');
	}
}

static void print_unjoined(const struct listing *listing)
{
	const struct group_table *table = &listing->table;
	struct columns columns = { .layout = "lllrr" };
	size_t count = 0;

	vec_each(stream, &table->streams) {
		if (stream->value.outcome != FG_NOT_JOINED || !stream_is_live(table, stream) ||
		    ++count > MOST_UNJOINED)
			continue;
		if (count == 1) {
			puts("\nThese arrive, and nobody has joined them:");
			columns_title(&columns, "interface group source port rate");
		}
		columns_add(&columns, PLAIN, "%s", link_name(listing, stream->key.ifindex).s);
		columns_add(&columns, PLAIN, "%s", addr_text(&stream->key.group).s);
		columns_add(&columns, PLAIN, "%s", addr_text(&stream->key.source).s);
		columns_add(&columns, PLAIN, "%u", bpf_ntohs(stream->key.port));
		add_rate(&columns, &table->rates[stream - table->streams.at]);
	}
	if (count)
		columns_print(&columns);
	if (count > MOST_UNJOINED)
		printf("There are %zu more, which --json lists.\n", count - MOST_UNJOINED);
}

static void print_unserved(const struct listing *listing)
{
	struct columns columns = { .layout = "lll" };

	if (!listing->table.unserved.count)
		return;
	puts("\nThese are joined, and no 'multicast' rule sends them there:");
	columns_title(&columns, "interface group member");
	vec_each(join, &listing->table.unserved) {
		columns_add(&columns, PLAIN, "%s", link_name(listing, join->ifindex).s);
		columns_add(&columns, PLAIN, "%s", addr_text(&join->group).s);
		columns_add(&columns, PLAIN, "%s", addr_text(&join->addr).s);
	}
	columns_print(&columns);
}

static struct short_text querier_name(const struct igmp_row *link)
{
	if (!link->version)
		return (struct short_text){ "none" };
	return link->flags & ROW_LACKS_ADDRESS ? (struct short_text){ "heard before the restart" }
					       : addr_text(&link->addr);
}

static void print_links(const struct listing *listing)
{
	struct columns columns = { .layout = "llll" };

	putchar('\n');
	columns_title(&columns, "interface role version querier");
	vec_each(link, &listing->table.links) {
		const char *none = fg_addr_is_v4(&link->group) ? "IGMP" : "MLD";

		columns_add(&columns, PLAIN, "%s", link_name(listing, link->ifindex).s);
		columns_add(&columns, PLAIN, "%s", role_name(link));
		columns_add(&columns, PLAIN, "%s", link->version ? version_name(link) : none);
		columns_add(&columns, link->version ? PLAIN : BAD, "%s%s%s", querier_name(link).s,
			    link->flags & ROW_IS_QUERIER ? ", this router" : "",
			    link->flags & ROW_STANDS_BY ? "; another router forwards first" : "");
	}
	columns_print(&columns);
}

static void print_text(const struct listing *listing)
{
	if (!config_find_rule(&listing->instance.config, FG_MULTICAST)) {
		puts("There is no 'multicast' rule, so floodgate keeps no memberships.");
		return;
	}
	if (listing->table.joins.count)
		print_joins(listing);
	else
		puts("No host has joined a group of the rules.");
	print_unjoined(listing);
	print_unserved(listing);
	if (listing->table.has_rows)
		print_links(listing);
	else
		puts("\nNo daemon answers, so no host can join, and each stream ends when its membership expires.");
}

enum exit_status command_groups(const struct arguments *arguments)
{
	CLEANUP(listing_free) struct listing listing = {};

	if (check_privilege())
		return EXIT_FAILED;
	group_table_ask(&listing.table);

	const enum exit_status status = open_attached(&listing.instance);

	if (status != EXIT_DONE)
		return status;

	const int err = instance_replan(&listing.instance);

	if (err)
		return exit_status_of(err);
	group_table_read(&listing.table, &listing.instance, true);
	if (arguments_have(arguments, OPTION_JSON))
		print_json(&listing);
	else
		print_text(&listing);
	return EXIT_DONE;
}
