# Source this, in bash or zsh, before starting any ROS process on the host: see docs/deployment.md.
FASTDDS_DEFAULT_PROFILES_FILE="$(cd "$(dirname "${BASH_SOURCE[0]:-$0}")" && pwd)/fastdds_udp.xml"
export FASTDDS_DEFAULT_PROFILES_FILE
# Releases up to Jazzy know only the older name, and later ones complain of it.
case "${ROS_DISTRO:-kilted}" in
    [k-z]*) ;;
    *) export FASTRTPS_DEFAULT_PROFILES_FILE="$FASTDDS_DEFAULT_PROFILES_FILE" ;;
esac
