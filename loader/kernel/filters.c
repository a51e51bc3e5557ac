// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/filters.h"

#include <errno.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>

#include "kernel/netlink.h"
#include "kernel/programs.h"

/* Ahead of the priorities that tc hands out, and clear of the small ones that people choose. */
#define FIRST_PRIORITY 922
#define ANCHOR_CHAIN 922
#define HANDLE 1

/* What a filter's name says. Only layout 1 wrote the second. */
enum {
	MADE_QDISC = 1 << 0,
	SET_ALLMULTI = 1 << 1,
};

static const char *const names[] = { "floodgate", "floodgate+clsact", "floodgate+allmulti",
				     "floodgate+clsact+allmulti" };

static uint32_t parent_of(enum attach_point point)
{
	return TC_H_MAKE(TC_H_CLSACT, point == AT_EGRESS ? TC_H_MIN_EGRESS : TC_H_MIN_INGRESS);
}

static struct tcmsg *add_message(struct request *request, uint16_t type, uint16_t flags,
				 const struct link *link, uint32_t parent)
{
	struct tcmsg *header = request_add(request, type, flags, sizeof(*header));

	header->tcm_ifindex = (int)link->ifindex;
	header->tcm_parent = parent;
	return header;
}

static void read_qdisc(const struct nlmsghdr *message, void *data)
{
	const struct tcmsg *header = NLMSG_DATA(message);
	const struct nlattr *attrs[TCA_MAX + 1] = {};
	struct link *link = snapshot_link(data, header->tcm_ifindex);

	index_attrs(message, sizeof(*header), attrs, ARRAY_SIZE(attrs));
	if (link && header->tcm_parent == TC_H_CLSACT)
		link->qdisc =
			strcmp(attr_text(attrs[TCA_KIND]), "clsact") ? QDISC_INGRESS : QDISC_CLSACT;
}

/* The kernel lists filters in the order in which they run. */
static void add_our_filter(struct filter *filter, uint16_t priority, uint32_t program)
{
	if (filter->program_id) {
		filter->old_priority = priority;
		return;
	}
	filter->program_id = program;
	filter->priority = priority;
}

static void read_filter(const struct nlmsghdr *message, void *data)
{
	const struct tcmsg *header = NLMSG_DATA(message);
	const struct nlattr *attrs[TCA_MAX + 1] = {}, *options[TCA_BPF_MAX + 1] = {};
	const uint16_t priority = TC_H_MAJ(header->tcm_info) >> 16;
	enum attach_point point =
		header->tcm_parent == parent_of(AT_EGRESS) ? AT_EGRESS : AT_INGRESS;
	struct link *link = data;

	index_attrs(message, sizeof(*header), attrs, ARRAY_SIZE(attrs));
	if (attr_u32(attrs[TCA_CHAIN]) == ANCHOR_CHAIN)
		point = AT_ANCHOR;
	if (priority >= FIRST_PRIORITY && priority < FIRST_PRIORITY + 64)
		link->filters[point].taken |= 1ULL << (priority - FIRST_PRIORITY);
	/* Each priority is announced once by itself, before its filters. */
	if (!header->tcm_handle)
		return;
	if (!strcmp(attr_text(attrs[TCA_KIND]), "bpf"))
		index_nested(attrs[TCA_OPTIONS], options, ARRAY_SIZE(options));
	for (unsigned int flags = 0; flags < ARRAY_SIZE(names); flags++) {
		if (strcmp(attr_text(options[TCA_BPF_NAME]), names[flags]) != 0 ||
		    header->tcm_handle != HANDLE)
			continue;
		add_our_filter(&link->filters[point], priority, attr_u32(options[TCA_BPF_ID]));
		link->made_qdisc |= flags & MADE_QDISC;
		link->filter_says_allmulti |= flags & SET_ALLMULTI;
		return;
	}
	link->foreign_filters = true;
	if (!attr_u32(attrs[TCA_CHAIN]) && !link->filters[point].first_of_others)
		link->filters[point].first_of_others = priority;
}

static int read_filters(struct link *link, enum attach_point point)
{
	struct request request = {};

	add_message(&request, RTM_GETTFILTER, NLM_F_DUMP, link, parent_of(point));
	return request_send(NETLINK_ROUTE, &request, read_filter, link);
}

int filters_read(struct snapshot *snapshot)
{
	struct request request = {};

	request_add(&request, RTM_GETQDISC, NLM_F_DUMP, sizeof(struct tcmsg));

	int err = request_send(NETLINK_ROUTE, &request, read_qdisc, snapshot);

	/* A kernel without tc has no filters. Attaching one says what it lacks. */
	if (err == -EOPNOTSUPP)
		return 0;
	vec_each(link, &snapshot->links) {
		if (!err && link->qdisc != QDISC_NONE)
			err = read_filters(link, AT_INGRESS);
		if (!err && link->qdisc == QDISC_CLSACT)
			err = read_filters(link, AT_EGRESS);
	}
	return err;
}

static void add_qdisc(struct request *request, uint16_t type, uint16_t flags,
		      const struct link *link)
{
	add_message(request, type, flags, link, TC_H_CLSACT)->tcm_handle =
		TC_H_MAKE(TC_H_CLSACT, 0);
	attr_put_text(request->last, TCA_KIND, "clsact");
}

static void add_filter(struct request *request, uint16_t type, uint16_t flags,
		       const struct link *link, enum attach_point point, uint16_t priority)
{
	struct tcmsg *header = add_message(request, type, flags, link, parent_of(point));

	header->tcm_handle = HANDLE;
	header->tcm_info = TC_H_MAKE((uint32_t)priority << 16, bpf_htons(ETH_P_ALL));
	attr_put_text(request->last, TCA_KIND, "bpf");
	attr_put_u32(request->last, TCA_CHAIN, point == AT_ANCHOR ? ANCHOR_CHAIN : 0);
}

static uint16_t free_priority(const struct filter *filter)
{
	return FIRST_PRIORITY + __builtin_ctzll(~filter->taken | 1ULL << 63);
}

/* Another filter may take every packet away, as SQM's does, so ours goes before it if it can. */
static uint16_t best_priority(const struct filter *filter)
{
	if (filter->first_of_others > 1 && filter->first_of_others <= FIRST_PRIORITY)
		return filter->first_of_others - 1;
	return free_priority(filter);
}

bool filter_can_move_ahead(const struct filter *filter)
{
	return filter_is_behind_others(filter) && !filter->old_priority &&
	       best_priority(filter) < filter->first_of_others;
}

/* The qdisc may have been made for nothing, and its removal tells which of the two is missing. */
static int name_missing_part(const struct link *link, int err)
{
	struct request request = {};

	if (link->qdisc == QDISC_NONE)
		add_qdisc(&request, RTM_DELQDISC, 0, link);
	if (request_send(NETLINK_ROUTE, &request, NULL, NULL))
		return log_error(
			err,
			"this kernel lacks tc's clsact qdisc; it needs CONFIG_NET_SCH_INGRESS, or the module sch_ingress");
	return log_error(
		err,
		"this kernel lacks tc's BPF classifier; it needs CONFIG_NET_CLS_BPF, or the module cls_bpf");
}

static void add_program(struct request *request, int program, bool made_qdisc)
{
	struct nlattr *options = attr_nest_start(request->last, TCA_OPTIONS);

	attr_put_u32(request->last, TCA_BPF_FD, program);
	attr_put_text(request->last, TCA_BPF_NAME, names[made_qdisc ? MADE_QDISC : 0]);
	attr_put_u32(request->last, TCA_BPF_FLAGS, TCA_BPF_FLAG_ACT_DIRECT);
	attr_nest_end(request->last, options);
}

int filter_attach_stand_in(struct link *link, enum attach_point point, int program)
{
	struct filter *filter = &link->filters[point];
	const uint16_t priority =
		filter->old_priority ? filter->old_priority : free_priority(filter);
	struct request request = {};

	add_filter(&request, RTM_NEWTFILTER, NLM_F_CREATE | NLM_F_REPLACE, link, point, priority);
	add_program(&request, program, link->made_qdisc);

	const int err = request_send(NETLINK_ROUTE, &request, NULL, NULL);

	if (err)
		return log_error(err, "cannot attach a tc filter to %s: %s", link->name,
				 request_failure(err));
	filter->old_priority = priority;
	return 0;
}

int filter_attach(struct link *link, enum attach_point point, int program)
{
	struct filter *filter = &link->filters[point];
	const bool replace = filter->program_id && !filter_can_move_ahead(filter);
	const uint16_t priority = replace ? filter->priority : best_priority(filter);
	const bool made_qdisc = link->made_qdisc || link->qdisc == QDISC_NONE;
	struct request request = {};

	if (point == AT_EGRESS && link->qdisc == QDISC_INGRESS)
		return 0;
	if (link->qdisc == QDISC_NONE)
		add_qdisc(&request, RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL, link);
	add_filter(&request, RTM_NEWTFILTER, NLM_F_CREATE | (replace ? NLM_F_REPLACE : NLM_F_EXCL),
		   link, point, priority);
	add_program(&request, program, made_qdisc);

	const int err = request_send(NETLINK_ROUTE, &request, NULL, NULL);

	if (err == -ENODEV)
		return 0;
	if ((err == -ENOENT || err == -EOPNOTSUPP) && !filter->program_id)
		return name_missing_part(link, err);
	if (err)
		return log_error(err, "cannot attach a tc filter to %s: %s", link->name,
				 request_failure(err));
	link->qdisc = link->qdisc == QDISC_NONE ? QDISC_CLSACT : link->qdisc;
	link->made_qdisc = made_qdisc;
	if (filter->program_id && !replace)
		filter->old_priority = filter->priority;
	if (priority >= FIRST_PRIORITY)
		filter->taken |= 1ULL << (priority - FIRST_PRIORITY);
	filter->priority = priority;
	filter->program_id = program_id(program);
	return 0;
}

static int send_removal(const struct link *link, struct request *request)
{
	const int err = request_send(NETLINK_ROUTE, request, NULL, NULL);

	if (err && err != -ENODEV)
		return log_error(err, "cannot remove the tc filters of %s: %s", link->name,
				 request_failure(err));
	return 0;
}

int filter_drop_superseded(struct link *link, enum attach_point point)
{
	struct filter *filter = &link->filters[point];
	struct request request = {};

	if (filter->old_priority)
		add_filter(&request, RTM_DELTFILTER, 0, link, point, filter->old_priority);
	filter->old_priority = 0;
	return send_removal(link, &request);
}

int filter_detach(struct link *link, enum attach_point point)
{
	struct filter *filter = &link->filters[point];
	struct request request = {};

	if (filter->program_id)
		add_filter(&request, RTM_DELTFILTER, 0, link, point, filter->priority);
	filter->program_id = 0;
	return send_removal(link, &request);
}

int filters_detach(struct link *link)
{
	struct request request = {};

	for (enum attach_point point = 0; point < ATTACH_POINTS; point++) {
		const struct filter *filter = &link->filters[point];

		if (filter->old_priority)
			add_filter(&request, RTM_DELTFILTER, 0, link, point, filter->old_priority);
		if (filter->program_id)
			add_filter(&request, RTM_DELTFILTER, 0, link, point, filter->priority);
	}
	memset(link->filters, 0, sizeof(link->filters));
	return send_removal(link, &request);
}

/* Deleting a qdisc takes all its filters along, other people's too. */
int filters_detach_with_qdisc(struct link *link)
{
	const bool ours_alone = link->made_qdisc && !link->foreign_filters;
	struct request request = {};

	link->made_qdisc = false;
	if (!ours_alone)
		return filters_detach(link);
	add_qdisc(&request, RTM_DELQDISC, 0, link);
	memset(link->filters, 0, sizeof(link->filters));
	link->qdisc = QDISC_NONE;
	return send_removal(link, &request);
}
