/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "pcap/filter.h"

#include "pcap/layout.h"

/* BPF has no loops, so this many subframes of an A-MSDU are looked at. */
#define MAX_SUBFRAMES 8
/* Scratch words. */
#define QOS_OFFSET 0
#define BODY_OFFSET 1

/* Every load is relative to the X register, and one past the end of the frame
 * rejects it. Jumps count the instructions that they skip. */
#define LOAD(size, offset) BPF_STMT (BPF_LD | (size) | BPF_IND, offset)
#define ALU(operation, value) BPF_STMT (BPF_ALU | (operation), value)
#define IF(test, value, then, otherwise)                                       \
  BPF_JUMP (BPF_JMP | (test) | BPF_K, value, then, otherwise)
#define SET_X BPF_STMT (BPF_MISC | BPF_TAX, 0)
#define GET_X BPF_STMT (BPF_MISC | BPF_TXA, 0)
#define RETURN(size) BPF_STMT (BPF_RET | BPF_K, size)

#define EMIT(self, ...)                                                        \
  G_STMT_START                                                                 \
  {                                                                            \
    const struct bpf_insn block[] = { __VA_ARGS__ };                           \
    g_array_append_vals ((self)->code, block, G_N_ELEMENTS (block));           \
  }                                                                            \
  G_STMT_END

typedef struct {
  GArray *code;
  const McCaptureConfig *config;
  guint snap_size;
} Builder;

/* Returns a mark for land(). */
static guint
jump_ahead (Builder *self)
{
  EMIT (self, BPF_STMT (BPF_JMP | BPF_JA, 0));
  return self->code->len;
}

static void
land (Builder *self, guint mark)
{
  g_array_index (self->code, struct bpf_insn, mark - 1).k =
      self->code->len - mark;
}

static void
reject_own (Builder *self, guint offset)
{
  const guint8 *mac = self->config->own_mac;
  guint32 head = (guint32) mac[0] << 24 | mac[1] << 16 | mac[2] << 8 | mac[3];

  EMIT (self, LOAD (BPF_W, offset), IF (BPF_JEQ, head, 0, 3),
      LOAD (BPF_H, offset + 4), IF (BPF_JEQ, mac[4] << 8 | mac[5], 0, 1),
      RETURN (0));
}

static void
reject_if_set (Builder *self, guint offset, guint bits)
{
  EMIT (self, LOAD (BPF_B, offset), IF (BPF_JSET, bits, 0, 1), RETURN (0));
}

static void
accept_packet_at (Builder *self, guint offset)
{
  EMIT (self, LOAD (BPF_H, offset),
      IF (BPF_JEQ, MC_MAGIC << 8 | MC_PROTOCOL_VERSION, 0, 3),
      LOAD (BPF_W, offset + MC_GROUP_TAG_OFFSET),
      IF (BPF_JEQ, self->config->group_tag, 0, 1), RETURN (self->snap_size));
}

/* Magic, version and tag at the right place are proof enough. IPv4 is first,
 * as its frame may end before IPv6's place. */
static void
accept_ip_at (Builder *self, guint offset)
{
  accept_packet_at (self, offset + IPV4_SIZE + UDP_SIZE);
  accept_packet_at (self, offset + IPV6_SIZE + UDP_SIZE);
}

static void
build_ethernet (Builder *self)
{
  EMIT (self, BPF_STMT (BPF_LDX | BPF_IMM, 0));
  reject_if_set (self, ETHERNET_DESTINATION, MAC_GROUP_BIT);
  reject_own (self, ETHERNET_DESTINATION);
  reject_own (self, ETHERNET_SOURCE);
  accept_ip_at (self, ETHERNET_SIZE);
}

/* With X at the 802.11 header. */
static void
reject_by_wlan_header (Builder *self)
{
  EMIT (self, LOAD (BPF_B, 0), ALU (BPF_AND, WLAN_KIND_MASK),
      IF (BPF_JEQ, WLAN_KIND_DATA, 1, 0), RETURN (0));
  reject_if_set (self, 1, WLAN_PROTECTED);
  reject_if_set (self, WLAN_ADDRESS_1, MAC_GROUP_BIT);
  reject_if_set (self, WLAN_ADDRESS_3, MAC_GROUP_BIT);
  reject_own (self, WLAN_ADDRESS_2);
  reject_own (self, WLAN_ADDRESS_3);

  /* An access point is the receiver of what it forwards to others. */
  EMIT (self, LOAD (BPF_B, 1), IF (BPF_JSET, WLAN_TO_DS, 0, 1));
  guint to_ds = jump_ahead (self);
  reject_own (self, WLAN_ADDRESS_1);
  land (self, to_ds);
}

/* With X at the body. Falls through unless a subframe is ours. */
static void
accept_amsdu (Builder *self)
{
  for (guint i = 0; i < MAX_SUBFRAMES; i++) {
    accept_ip_at (self, ETHERNET_SIZE + SNAP_SIZE);
    EMIT (self, LOAD (BPF_H, ETHERNET_TYPE), ALU (BPF_ADD, ETHERNET_SIZE + 3),
        ALU (BPF_AND, ~3U), ALU (BPF_ADD | BPF_X, 0), SET_X);
  }
}

/* Leaves X at the body of an ordinary frame, and returns the mark of a jump
 * that is taken, with X likewise, for an A-MSDU. */
static guint
skip_wlan_header (Builder *self)
{
  const guint both_ds = WLAN_TO_DS | WLAN_FROM_DS;

  EMIT (self, LOAD (BPF_B, 1), ALU (BPF_AND, both_ds),
      IF (BPF_JEQ, both_ds, 0, 2),
      BPF_STMT (BPF_LD | BPF_IMM, WLAN_SIZE + MC_MAC_SIZE),
      BPF_STMT (BPF_JMP | BPF_JA, 1), BPF_STMT (BPF_LD | BPF_IMM, WLAN_SIZE),
      ALU (BPF_ADD | BPF_X, 0), BPF_STMT (BPF_ST, QOS_OFFSET),
      BPF_STMT (BPF_ST, BODY_OFFSET));

  EMIT (self, LOAD (BPF_B, 0), IF (BPF_JSET, WLAN_QOS, 1, 0));
  guint without_qos = jump_ahead (self);
  EMIT (self, LOAD (BPF_B, 1), BPF_STMT (BPF_LDX | BPF_MEM, QOS_OFFSET),
      IF (BPF_JSET, WLAN_ORDER, 0, 2),
      BPF_STMT (BPF_LD | BPF_IMM, WLAN_QOS_SIZE + WLAN_HT_CONTROL_SIZE),
      BPF_STMT (BPF_JMP | BPF_JA, 1),
      BPF_STMT (BPF_LD | BPF_IMM, WLAN_QOS_SIZE), ALU (BPF_ADD | BPF_X, 0),
      BPF_STMT (BPF_ST, BODY_OFFSET), LOAD (BPF_B, 0),
      BPF_STMT (BPF_LDX | BPF_MEM, BODY_OFFSET),
      IF (BPF_JSET, WLAN_AMSDU, 0, 1));
  guint amsdu = jump_ahead (self);

  land (self, without_qos);
  EMIT (self, BPF_STMT (BPF_LDX | BPF_MEM, BODY_OFFSET));
  return amsdu;
}

/* Some drivers pad the 802.11 header by two bytes. Where the SNAP header is
 * shows that more cheaply than the radiotap flags do. */
static void
skip_padding (Builder *self, guint snap_offset)
{
  const guint32 snap_start = 0xAAAA0300;

  EMIT (self, LOAD (BPF_W, snap_offset), IF (BPF_JEQ, snap_start, 3, 0), GET_X,
      ALU (BPF_ADD, 2), SET_X);
}

static void
build_radiotap (Builder *self)
{
  /* The radiotap length is little-endian. */
  EMIT (self, BPF_STMT (BPF_LD | BPF_B | BPF_ABS, RADIOTAP_LENGTH + 1),
      ALU (BPF_LSH, 8), SET_X,
      BPF_STMT (BPF_LD | BPF_B | BPF_ABS, RADIOTAP_LENGTH),
      ALU (BPF_OR | BPF_X, 0), SET_X);
  reject_by_wlan_header (self);

  guint amsdu = skip_wlan_header (self);
  skip_padding (self, 0);
  accept_ip_at (self, SNAP_SIZE);
  EMIT (self, RETURN (0));

  land (self, amsdu);
  skip_padding (self, ETHERNET_SIZE);
  accept_amsdu (self);
}

GArray *
mc_filter_new (
    McFrameFormat format, const McCaptureConfig *config, guint snap_size)
{
  Builder self = { g_array_new (FALSE, FALSE, sizeof (struct bpf_insn)), config,
    snap_size };

  if (format == MC_FRAME_ETHERNET)
    build_ethernet (&self);
  else
    build_radiotap (&self);
  EMIT (&self, RETURN (0));
  return self.code;
}
