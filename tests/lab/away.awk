# Reads a station's null frames, as a time and the power management bit, and then lines that begin
# with a time and a share. Prints each share, and that of the 20 s until then for which the station dozed.
NR == FNR {
  dozes = $2 == 1 || $2 == "True"
  if (dozes && !away) left[++trips] = $1
  if (!dozes && away) back[trips] = $1
  away = dozes
  next
}
{
  total = 0
  for (trip = 1; trip <= trips; trip++) {
    from = left[trip] > $1 - 20 ? left[trip] : $1 - 20
    to = trip in back && back[trip] < $1 ? back[trip] : $1
    if (to > from) total += to - from
  }
  printf "%.4f %.4f\n", $2, total / 20
}
