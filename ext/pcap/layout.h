/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Sizes, offsets and flags of the headers that the parser and the kernel
 * filter both read. */

#pragma once

enum {
  ETHERNET_DESTINATION = 0,
  ETHERNET_SOURCE = 6,
  ETHERNET_TYPE = 12, /* an A-MSDU subframe has its length here */
  ETHERNET_SIZE = 14,
  MAC_GROUP_BIT = 0x01,

  TYPE_IPV4 = 0x0800,
  TYPE_IPV6 = 0x86DD,
  IPV4_SIZE = 20,
  IPV6_SIZE = 40,
  UDP_SIZE = 8,

  RADIOTAP_LENGTH = 2,

  /* In the first byte of an 802.11 header. */
  WLAN_KIND_MASK = 0x4F, /* version, type, and the "no data" subtypes */
  WLAN_KIND_DATA = 0x08,
  WLAN_QOS = 0x80,
  /* In the second. */
  WLAN_TO_DS = 0x01,
  WLAN_FROM_DS = 0x02,
  WLAN_MORE_FRAGMENTS = 0x04,
  WLAN_PROTECTED = 0x40,
  WLAN_ORDER = 0x80, /* with WLAN_QOS: an HT control field follows */
  /* In the first byte of the QoS control field. */
  WLAN_AMSDU = 0x80,

  WLAN_ADDRESS_1 = 4,
  WLAN_ADDRESS_2 = 10,
  WLAN_ADDRESS_3 = 16,
  WLAN_SEQUENCE = 22,
  WLAN_ADDRESS_4 = 24,
  WLAN_SIZE = 24,
  WLAN_QOS_SIZE = 2,
  WLAN_HT_CONTROL_SIZE = 4,
  WLAN_FCS_SIZE = 4,
  SNAP_SIZE = 8,
};
