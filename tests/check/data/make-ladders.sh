#!/bin/sh
# Makes one clip in three renditions, 0.mp4 to 2.mp4, and from those the HLS
# and DASH streams that tests switch in, each in a folder of its own under
# FOLDER. The renditions differ in all that a real ladder's may: size, profile,
# PIDs and keys. Rendition R's fragment N is R-N.ts or R-N.m4s.
#
# Usage: make-ladders.sh FOLDER SECONDS KBIT FRAGMENT_SECONDS
set -eu
cd "$1"
seconds=$2 kbit=$3 fragment=$4
mkdir ts aes mp4 ranges apart number timeline list uneven

hls="-c copy -f hls -hls_time $fragment -hls_playlist_type vod"
fmp4="$hls -hls_segment_type fmp4"
for r in 0 1 2; do
  height=$((64 + 32 * r)) rate=$((kbit >> (2 - r)))
  printf 'sixteen byte k %s' $r >aes/$r.key
  printf '%s\n' $r.key aes/$r.key >key-info
  ffmpeg -v error -nostdin \
    -f lavfi -i "testsrc2=s=160x$height:r=10:d=$seconds,noise=alls=40:allf=t,setdar=4/3" \
    -f lavfi -i "sine=r=16000:d=$seconds" \
    -c:v libx264 -preset ultrafast -sc_threshold 0 -coder $((r % 2)) \
    -force_key_frames "expr:gte(t,n_forced*$fragment)" \
    -b:v "${rate}k" -maxrate "${rate}k" -bufsize "${rate}k" \
    -c:a aac -b:a 24k $r.mp4
  # shellcheck disable=SC2086
  ffmpeg -v error -nostdin -i $r.mp4 \
    $hls -hls_segment_options mpegts_start_pid=$((256 + r)):mpegts_pmt_start_pid=$((4096 + r)) \
    -hls_segment_filename ts/$r-%d.ts ts/$r.m3u8 \
    $hls -hls_key_info_file key-info -hls_segment_filename aes/$r-%d.ts aes/$r.m3u8 \
    $fmp4 -hls_fmp4_init_filename $r.mp4 -hls_segment_filename mp4/$r-%d.m4s mp4/$r.m3u8 \
    $fmp4 -hls_flags single_file ranges/$r.m3u8 \
    -an $fmp4 -hls_fmp4_init_filename $r.mp4 -hls_segment_filename apart/$r-%d.m4s apart/$r.m3u8 \
    $hls -hls_time $((1 + r)) -hls_segment_filename uneven/$r-%d.ts uneven/$r.m3u8
  printf '#EXT-X-STREAM-INF:BANDWIDTH=%s000,RESOLUTION=160x%s\n%s.m3u8\n' \
    $rate $height $r >>variants
done
for folder in ts aes mp4 ranges uneven; do
  { echo '#EXTM3U' && cat variants; } >$folder/v.m3u8
done
{
  echo '#EXTM3U'
  echo '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="a",DEFAULT=YES,URI="a.m3u8"'
  sed '/^#/s/$/,AUDIO="a"/' variants
} >apart/v.m3u8

dash="-map 0:v -map 1:v -map 2:v -map 0:a -c copy -f dash -seg_duration $fragment"
sets='id=0,streams=v id=1,streams=a'
name="\$RepresentationID\$-\$Number\$.m4s"
# shellcheck disable=SC2086
ffmpeg -v error -nostdin -i 0.mp4 -i 1.mp4 -i 2.mp4 \
  -map 0:a $fmp4 apart/a.m3u8 \
  $dash -adaptation_sets "$sets" -media_seg_name "$name" -use_timeline 0 number/v.mpd \
  $dash -adaptation_sets "$sets" -media_seg_name "$name" timeline/v.mpd \
  $dash -adaptation_sets "$sets" -single_file 1 list/v.mpd
